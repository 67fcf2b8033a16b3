"""An explicit 5(4) pair with a long interval of stability.

A loop that settles spends most of its steps held back by its fastest pole, and not by accuracy. This pair
takes eight evaluations a step, and is stable past |h lambda| = 12.5 on the real axis; Dormand and Prince's
takes six, and is stable up to 3.3. Its coefficients solve the order conditions, with the stability polynomial
that damps most on [-12.5, -1.5]. Least squares spent the other freedom on the error terms of orders 6 and 7.
Of the solutions found, this one erred least across saturations.
"""

from workbench.simulation.compiled.frame import Frame
from workbench.simulation.compiled.stepper import Stepper, combine
from workbench.symbolic.native.vectors import Index, Memory, Operand, Vector

# fmt: off
TABLEAU = (
    (0.1811128715033108,),
    (0.07303471312372034, 0.18545904012428113),
    (-0.01472520823639757, 0.10122397287816534, 0.41577545642872915),
    (0.23015545372899354, -0.4393559288294765, 0.5361833669077417, 0.38018473671958924),
    (0.08337135972113259, -0.34610272176240453, 0.34509225250485676, -0.12364479306917431,
     0.05007840039036205),
    (-0.2988767698319408, 0.1541114292803506, 0.3216438558249815, -0.09277776796679987, 0.3938680404538718,
     0.35384241126175126),
    (-0.016702373214126313, 0.10395193942038577, 0.1650902544406629, 0.33563667027865896,
     -0.05204217393655733, 0.0964264538181657, 0.36763922919281034),
    (-0.014036572598239514, -0.00013939089414604774, 0.33606272591582526, 0.16007288786840065,
     0.1722252352971976, 0.10490755479849212, 0.1835296692831982, 0.057377890329271736),
)
ERROR = (0.013202721753363726, -0.0004755901530159045, -0.020405250876139015, 0.03369231493533415,
         -0.016506374392776975, -0.008553557094296185, -0.006779560723899355, -0.08110098238477201,
         0.08692627893620158)
# fmt: on
REACH = 11.5  # the |h lambda| to aim for


class RungeKutta(Stepper):
    """The explicit stepper, which every run starts with."""

    error_order = 5

    def __init__(self, frame: Frame) -> None:
        super().__init__(frame)
        self.trial = frame.allocate(self.count)
        self.stages = [self.f, *(frame.allocate(self.count) for _ in TABLEAU[1:]), self.result]

    def attempt(self, h: Vector) -> None:
        for weights, stage in zip(TABLEAU, self.stages[1:], strict=True):
            point = self.state if stage is self.result else self.trial
            for i in self.frame.each(self.count):
                point[i] = self.x[i] + h * combine(weights, self.stages, i)
            (self.frame.evaluate if stage is self.result else self.frame.evaluate_rates)(point, stage)

    def error(self, h: Vector, i: Index | int) -> Vector:
        return h * combine(ERROR, self.stages, i)

    def bulge(self, h: Vector, i: Index | int) -> Operand:
        return h * 0.125 * (self.f[i] - self.result[i])  # of the cubic through both ends and both slopes

    def strain(self, h: Vector, weights: Memory) -> Operand:
        """The last two stages are at the same time, so their difference quotient estimates lambda."""
        frame = self.frame
        rates = frame.accumulator()
        states = frame.accumulator()
        for i in frame.each(self.count):
            rate = self.result[i] - self.stages[-2][i]
            state = self.state[i] - self.trial[i]
            weighted = state * weights[i] * weights[i]
            rates[0] -= rate * weighted
            states[0] += state * weighted
        return h * (1 / REACH) * rates[0] / states[0]
