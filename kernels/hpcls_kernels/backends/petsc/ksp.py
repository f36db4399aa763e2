"""The pressure shortcut of the PETSc backends: a KSP, tuned through `PETSC_OPTIONS`."""

from __future__ import annotations

from typing import Any

from petsc4py import PETSc

from ...backend import Backend, ConvergenceError
from ...operators import differences
from ...spaces import Space, region_shape
from ...vectors import Vector
from .matrices import PetscMatrices


class KspPoisson:
    """CG with algebraic multigrid by default: hypre's if PETSc has it, or else its own."""

    def __init__(self, backend: Backend, matrices: PetscMatrices, cells: Space) -> None:
        self._backend, self._cells = backend, cells
        self._differences = [matrices.mat(operator) for operator in differences(cells)]
        self._x, self._b = (self._differences[0].createVecRight() for _ in range(2))
        self._constants = PETSc.NullSpace().create(constant=True, comm=PETSc.COMM_WORLD)
        self._conductance: Vector | None = None
        self._ksp: Any = None

    def _assemble(self, conductance: Vector) -> Any:
        """Σ Δᵀ c Δ. Parallel PETSc objects are destroyed by hand, or they would pile up."""
        terms = []
        for difference, part in zip(self._differences, conductance.parts, strict=True):
            flux, scale = difference.copy(), difference.createVecLeft()
            scale.array[:] = self._backend.owned(part).ravel()
            flux.diagonalScale(scale)
            terms.append(difference.transposeMatMult(flux))
            flux.destroy()
            scale.destroy()
        matrix, *others = terms
        for term in others:
            matrix.axpy(1.0, term)
            term.destroy()
        matrix.setNullSpace(self._constants)
        return matrix

    def _prepare(self, conductance: Vector) -> None:
        if self._ksp:
            self._ksp.destroy()
        matrix = self._assemble(conductance)
        self._conductance, self._ksp = conductance, PETSc.KSP().create(PETSc.COMM_WORLD)
        self._ksp.setOperators(matrix)
        matrix.destroy()
        self._ksp.setType("cg")
        self._ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
        self._ksp.setInitialGuessNonzero(True)
        self._ksp.getPC().setType("hypre" if PETSc.Sys.hasExternalPackage("hypre") else "gamg")

    def __call__(
        self, conductance: Vector, source: Vector, guess: Vector, bound: float
    ) -> tuple[Vector, int]:
        backend = self._backend
        if conductance is not self._conductance:
            self._prepare(conductance)
        self._b.array[:], self._x.array[:] = (backend.owned(x).ravel() for x in (source, guess))
        self._constants.remove(self._b)
        self._ksp.setTolerances(rtol=1e-15, atol=bound, divtol=1e300)
        self._ksp.setFromOptions()
        self._ksp.solve(self._b, self._x)
        if (reason := self._ksp.getConvergedReason()) < 0:
            names = {
                value: name
                for name, value in vars(PETSc.KSP.ConvergedReason).items()
                if name.isupper()
            }
            raise ConvergenceError(
                f"PETSc's KSP did not converge on the pressure: {names.get(reason, reason)}"
            )
        solution = backend.vector(
            self._cells, lambda region: self._x.array.reshape(region_shape(region))
        )
        return solution, self._ksp.getIterationNumber()
