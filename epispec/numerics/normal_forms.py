"""Normal-form coefficients, from a Jacobian and directional derivatives of the field."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from epispec.numerics.arrays import Array, ComplexArray
from epispec.numerics.spectrum import eigenvectors

# (u, v) -> the vector C(u, u, v) and the matrix B(u, .), for real u and v
Derivatives = Callable[[Array, Array], tuple[Array, Array]]
_CANCELLED = 1e-9  # a coefficient this small beside its own terms has no reliable sign


@dataclass(frozen=True)
class Coefficient:
    value: float
    noise: float

    @staticmethod
    def of(value: float, gross: float) -> "Coefficient":
        return Coefficient(float(value), _CANCELLED * float(gross) if np.isfinite(value) else 0.0)

    @property
    def sign(self) -> int:
        return int(self.value > self.noise) - int(self.value < -self.noise)


def first_lyapunov_coefficient(
    jacobian: Array, frequency: float, derivatives: Derivatives, basis: Array
) -> Coefficient:
    """l1 at a Hopf point; negative is supercritical.

    With A q = i w q, p A = i w p, p q = 1 and |basis q| = 1 (Kuznetsov's convention),

        l1 = Re p [C(q, q, q*) - 2 B(q, A^-1 B(q, q*)) + B(q*, (2 i w - A)^-1 B(q, q))] / (2 w).
    """
    _, q, p = eigenvectors(jacobian, 1j * frequency)
    length = np.linalg.norm(basis @ q)
    q, p = q / length, p * length
    third_real, second_real = derivatives(q.real, q.real)
    third_imag, second_imag = derivatives(q.imag, q.imag)
    mixed = derivatives(q.imag, q.real)[0] + 1j * derivatives(q.real, q.imag)[0]
    second: ComplexArray = second_real + 1j * second_imag
    shifted = 2j * frequency * np.eye(len(q)) - jacobian
    terms = [
        third_real + 1j * third_imag + mixed,
        -2 * second @ np.linalg.solve(jacobian, second @ q.conj()),
        second.conj() @ np.linalg.solve(shifted, second @ q),
    ]
    value = float((p @ np.sum(terms, axis=0)).real) / (2 * frequency)
    # The real part alone sets the noise: near a double zero the imaginary part dwarfs it.
    gross = sum(np.abs((p * term).real).sum() + 1e-5 * np.abs(p * term).sum() for term in terms)
    return Coefficient.of(value, gross / (2 * frequency))


def cubic_coefficient(jacobian: Array, w: Array, v: Array, derivatives: Derivatives) -> Coefficient:
    """c in s' = c s^3 on the centre manifold of a simple zero eigenvalue with no s^2 term.

    c = v [C(w, w, w)/6 + B(w, h)], where A h = -B(w, w)/2 and v h = 0.
    """
    third, second = derivatives(w, w)
    bordered = np.block([[jacobian, w[:, None]], [v[None], np.zeros((1, 1))]])
    h = np.linalg.solve(bordered, np.append(-second @ w / 2, 0))[:-1]
    gross = np.abs(v) @ (np.abs(third) / 6 + np.abs(second) @ np.abs(h))
    return Coefficient.of(float(v @ (third / 6 + second @ h)), gross)
