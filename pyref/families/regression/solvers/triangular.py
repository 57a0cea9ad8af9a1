"""Linear algebra on packed upper triangles, in which no division can overflow."""

import numpy as np

from pyref.core.arithmetic import Arithmetic, at
from pyref.precision import Vector


def rotate_in(core: Arithmetic, matrix: Vector, row: Vector, first: int, pivots: int) -> None:
    """Givens rotations that add a row, which is zero before `first`, to a triangle."""
    for j in range(first, pivots):
        diagonal = matrix[at(j, j)]
        square = diagonal * diagonal + row[j] * row[j]
        if square < core.TINY * core.TINY:
            matrix[at(j, j)] = core.ZERO
            continue
        length = np.sqrt(square)
        inverse = core.ONE / length
        cosine, sine = diagonal * inverse, row[j] * inverse
        matrix[at(j, j)] = length
        for k in range(j + 1, len(row)):
            old = matrix[at(j, k)]
            matrix[at(j, k)] = core.flush(cosine * old + sine * row[k])
            row[k] = cosine * row[k] - sine * old


def multiply(core: Arithmetic, matrix: Vector, v: Vector) -> Vector:
    product = []
    for i in range(core.n):
        total = core.ZERO
        for j in range(i, core.n):
            total = total + matrix[at(i, j)] * v[j]
        product.append(total)
    return product


def multiply_transposed(core: Arithmetic, matrix: Vector, v: Vector) -> Vector:
    product = []
    for j in range(core.n):
        total = core.ZERO
        for i in range(j + 1):
            total = total + matrix[at(i, j)] * v[i]
        product.append(total)
    return product


def divide(core: Arithmetic, matrix: Vector, v: Vector) -> Vector:
    solution = list(v)
    for i in reversed(range(core.n)):
        total = solution[i]
        for j in range(i + 1, core.n):
            total = total - matrix[at(i, j)] * solution[j]
        solution[i] = core.quotient(total, matrix[at(i, i)])
    return solution


def divide_transposed(core: Arithmetic, matrix: Vector, v: Vector) -> Vector:
    solution = list(v)
    for j in range(core.n):
        total = solution[j]
        for i in range(j):
            total = total - matrix[at(i, j)] * solution[i]
        solution[j] = core.quotient(total, matrix[at(j, j)])
    return solution
