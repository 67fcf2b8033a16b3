"""The explicit 5(4) pair of Dormand and Prince (1980)."""

from workbench.simulation.compiled.frame import Frame
from workbench.simulation.compiled.lanes import Index, Lanes, Operand
from workbench.simulation.compiled.stepper import Stepper, combine

TABLEAU = (
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
)
ERROR = (71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40)
NEAR_BOUNDARY = 2.0  # |h lambda|; the method is stable up to 3.3


class DormandPrince(Stepper):
    error_order = 5

    def __init__(self, frame: Frame) -> None:
        super().__init__(frame)
        self.trial = frame.reserve(self.count)
        self.stages = [self.f, *(frame.reserve(frame.layout.results) for _ in range(5)), self.result]

    def attempt(self, h: Lanes) -> None:
        for weights, stage in zip(TABLEAU, self.stages[1:], strict=True):
            point = self.state if stage is self.result else self.trial
            for i in self.frame.each(self.count):
                point[i] = self.x[i] + h * combine(weights, self.stages, i)
            self.frame.evaluate(point, stage)

    def error(self, h: Lanes, i: Index | int) -> Lanes:
        return h * combine(ERROR, self.stages, i)

    def bulge(self, h: Lanes, i: Index | int) -> Operand:
        return h * 0.125 * (self.f[i] - self.result[i])  # of the cubic through both ends and both slopes

    def held_back(self, h: Lanes) -> Operand:
        """The last two stages are at the same time, so their difference quotient estimates |lambda|."""
        frame = self.frame
        rates, states = frame.accumulator(), frame.accumulator()
        for i in frame.each(self.count):
            rate, state = self.result[i] - self.stages[5][i], self.state[i] - self.trial[i]
            rates[0] += rate * rate
            states[0] += state * state
        return frame.where(h * h * rates[0] > NEAR_BOUNDARY**2 * states[0], 1, 0)
