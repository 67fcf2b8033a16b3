"""An explicit 5(4) pair with a long interval of stability.

A loop that settles spends most of its steps held back by its fastest pole, and not by accuracy. This pair is
the member of Dormand and Prince's family with the nodes 5/24, 5/16, 4/9 and 2/3. For the same six evaluations
it is stable up to |h lambda| = 5.3 on the real axis, where their usual one is up to 3.3.
"""

from workbench.simulation.compiled.frame import Frame
from workbench.simulation.compiled.lanes import Index, Lanes, Memory, Operand
from workbench.simulation.compiled.stepper import Stepper, combine

TABLEAU = (
    (5 / 24,),
    (5 / 64, 15 / 64),
    (1892 / 18225, 448 / 6075, 4864 / 18225),
    (9823 / 39150, -3104 / 6525, 211072 / 371925, 357 / 1102),
    (-2087 / 2900, 1104 / 725, 613952 / 234175, -2430 / 551, 135 / 68),
    (199 / 2400, 0, 16384 / 24225, -6561 / 15200, 783 / 1360, 29 / 300),
)
ERROR = (253 / 9600, 0, -5888 / 24225, 20493 / 60800, -759 / 5440, -9 / 400, 1 / 24)
REACH = 4.8  # the |h lambda| to aim for


class RungeKutta(Stepper):
    error_order = 5

    def __init__(self, frame: Frame) -> None:
        super().__init__(frame)
        self.trial = frame.reserve(self.count)
        self.stages = [self.f, *(frame.reserve(self.count) for _ in range(5)), self.result]

    def attempt(self, h: Lanes) -> None:
        for weights, stage in zip(TABLEAU, self.stages[1:], strict=True):
            point = self.state if stage is self.result else self.trial
            for i in self.frame.each(self.count):
                point[i] = self.x[i] + h * combine(weights, self.stages, i)
            (self.frame.evaluate if stage is self.result else self.frame.evaluate_rates)(point, stage)

    def error(self, h: Lanes, i: Index | int) -> Lanes:
        return h * combine(ERROR, self.stages, i)

    def bulge(self, h: Lanes, i: Index | int) -> Operand:
        return h * 0.125 * (self.f[i] - self.result[i])  # of the cubic through both ends and both slopes

    def strain(self, h: Lanes, weights: Memory) -> Operand:
        """The last two stages are at the same time, so their difference quotient estimates lambda."""
        frame = self.frame
        rates, states = frame.accumulator(), frame.accumulator()
        for i in frame.each(self.count):
            rate, state = self.result[i] - self.stages[5][i], self.state[i] - self.trial[i]
            weighted = state * weights[i] * weights[i]
            rates[0] -= rate * weighted
            states[0] += state * weighted
        return h * (1 / REACH) * rates[0] / states[0]
