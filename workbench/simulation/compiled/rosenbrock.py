"""RODAS, the L-stable Rosenbrock 4(3) method of Hairer and Wanner, for stiff runs.

    (I / (gamma h) - J) k_i = f(x + sum a_ij k_j) + sum c_ij k_j / h

J is exact. The next state is the last stage's point plus k_6, and k_6 is the error estimate.
"""

from workbench.simulation.compiled.frame import Frame
from workbench.simulation.compiled.stepper import Stepper, combine
from workbench.symbolic.native.vectors import Index, Vector

GAMMA = 0.25
_FIFTH = (1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950)
A = (
    (1.544,),
    (0.9466785280815826, 0.2557011698983284),
    (3.314825187068521, 2.896124015972201, 0.9986419139977817),
    _FIFTH,
    (*_FIFTH, 1.0),
    (*_FIFTH, 1.0, 1.0),
)
C = (
    (-5.6688,),
    (-2.430093356833875, -0.2063599157091915),
    (-0.1073529058151375, -9.594562251023355, -20.47028614809616),
    (7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160),
    (8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054),
)


class Rosenbrock(Stepper):
    """The linearly implicit stepper, for stiff runs."""

    error_order = 4

    def __init__(self, frame: Frame) -> None:
        super().__init__(frame)
        self.stages = [frame.allocate(self.count) for _ in A]
        self.right = frame.allocate(self.count)
        self.seed = frame.allocate(2 * self.count)
        self.width = 2 * self.count
        self.matrix = frame.allocate(self.count * self.width)  # [I / (gamma h) - J, I], then [I, its inverse]

    def attempt(self, h: Vector) -> None:
        frame = self.frame
        per_h = 1.0 / h
        self.assemble(per_h / GAMMA)
        self.invert()
        for number, stage in enumerate(self.stages):
            for i in frame.each(self.count):
                self.right[i] = (
                    self.result[i] + per_h * combine(C[number - 1], self.stages, i) if number else self.f[i]
                )
            for i in frame.loop(0, self.count):
                stage[i] = 0
                for j in frame.each(self.count):
                    stage[i] += self.matrix[i * self.width + self.count + j] * self.right[j]
            for i in frame.each(self.count):
                self.state[i] = self.x[i] + combine(A[number], self.stages, i)
            frame.evaluate(self.state, self.result)

    def error(self, h: Vector, i: Index | int) -> Vector:
        return self.stages[-1][i]

    def assemble(self, diagonal: Vector) -> None:
        frame = self.frame
        count = self.count
        direction = self.seed.at(self.count)
        for j in frame.loop(0, count):
            for i in frame.each(count):
                self.seed[i] = self.x[i]
                direction[i] = 0
            direction[j] = -1
            frame.differentiate(self.seed, self.right)
            column = self.matrix.at(j)
            for i in frame.each(count):
                column[i * self.width] = self.right[i]
                column[i * self.width + count] = 0
            column[j * self.width] += diagonal
            column[j * self.width + count] = 1

    def invert(self) -> None:
        """Gauss-Jordan elimination, in which each lane swaps rows for its own largest pivot."""
        frame = self.frame
        for k in frame.loop(0, self.count):
            pivot = self.matrix.at(k * self.width)
            for i in frame.loop(k + 1, self.count):
                row = self.matrix.at(i * self.width)
                larger = abs(row[k]) > abs(pivot[k])
                for j in frame.loop(k, self.width):
                    pivot[j], row[j] = (
                        frame.where(larger, row[j], pivot[j]),
                        frame.where(larger, pivot[j], row[j]),
                    )
            reciprocal = 1.0 / pivot[k]
            for j in frame.loop(k, self.width):
                pivot[j] *= reciprocal
            for others in ((0, k), (k + 1, self.count)):
                for i in frame.loop(*others):
                    row = self.matrix.at(i * self.width)
                    factor = row[k]
                    for j in frame.loop(k, self.width):
                        row[j] -= factor * pivot[j]
