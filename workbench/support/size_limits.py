"""The largest input that is accepted. Each is far above real use, and checked before any work starts."""

FILE_BYTES = 1_000_000
TABLE_BYTES = 5_000_000
STATES = 200
CONTROLLERS = 50
SCENARIOS = 100
REQUIREMENTS = 100
SWEEPS = 20
NAME_CHARACTERS = 200
NESTING = 12  # of lists and tables in a design file
EVENTS = 200  # disturbances and parameter changes in one scenario
EXPRESSION_CHARACTERS = 20_000
EXPRESSION_DEPTH = 40
EXPRESSION_DEGREE = 100  # the product of nested exponents
SAMPLES = 4_194_304
DURATION = 1e9
DISCRETE_STEPS = 100_000
KALMAN_STATES = 20  # the extended Kalman filter integrates n (n + 1) / 2 covariances
SWEEP_POINTS = 10_000  # points x controllers
TUNING_EVALUATIONS = 100_000
STUDY_RUNS = 100_000_000  # of a sweep or tuning whose figures are sampled
UNCERTAINTY_INTERVALS = 10_000
UNCERTAINTY_RUNS = 1_000_000
UNCERTAINTY_VALUES = 200_000_000  # runs x noise intervals x signals, for each controller
