# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
"""The binding of the solvers in C: buffers in, and the GIL released."""

from cpython.buffer cimport (
    PyBUF_C_CONTIGUOUS, PyBUF_STRIDES, PyBUF_WRITABLE, PyBuffer_Release,
    PyObject_GetBuffer,
)
from libc.stdlib cimport free, malloc
from libc.string cimport memset
from scipy.linalg cimport cython_blas, cython_lapack

import numpy


cdef extern from "interface.h" nogil:
    enum: MAX_ORDER, MAX_INPUTS, MAX_DOUBLINGS
    ctypedef enum Kind:
        pass
    ctypedef struct Job:
        Kind kind
        double error
        int side
        bint conjugates, by_doubling
    ctypedef struct View:
        const char *at
        int rows, columns
        Py_ssize_t row_stride, column_stride
    ctypedef struct Report:
        int verdict
        double error, residual
        int doubling_steps, corrections
        bint wants_history
        int rows
        double history[MAX_DOUBLINGS][2]
    ctypedef struct Tolerances:
        double safety, safe_perturbation, rounding, double_scatter, fourfold_scatter
        double asymmetry, unsteady
        int trials
    Tolerances tolerances
    ctypedef struct Problem:
        Job job
        View inputs "in" [MAX_INPUTS]
        bint is_complex, wants_residual
        double *X
        double *gain
        double *poles
        Report report
    ctypedef struct Lapack:
        void *dgemm
        void *dgehrd
        void *dhseqr
        void *dsyevd
        void *dgehd2
        void *dorghr
        void *dlahqr
        void *zgees
    Lapack lapack
    bint solve_baseline(Problem *, bint, double *, size_t)
    bint solve_avx2(Problem *, bint, double *, size_t)
    size_t workspace(Kind, int, bint)
    bint has_avx2()


lapack.dgemm = <void *>cython_blas.dgemm
lapack.dgehrd = <void *>cython_lapack.dgehrd
lapack.dhseqr = <void *>cython_lapack.dhseqr
lapack.dsyevd = <void *>cython_lapack.dsyevd
lapack.dgehd2 = <void *>cython_lapack.dgehd2
lapack.dorghr = <void *>cython_lapack.dorghr
lapack.dlahqr = <void *>cython_lapack.dlahqr
lapack.zgees = <void *>cython_lapack.zgees

HAS_AVX2 = has_avx2()
INTERFACE = 4

cdef enum:
    OUTPUTS = 4


def set_tolerances(**values):
    """Hand over the constants by which results are accepted."""
    global tolerances
    tolerances = values


cdef View member(Py_buffer *array, Py_ssize_t index) noexcept nogil:
    """Return the matrix with this flat index in the leading axes."""
    cdef View view
    cdef int axis, last = array.ndim - 1
    view.at = <const char *>array.buf
    view.rows, view.columns = array.shape[last - 1], array.shape[last]
    view.row_stride, view.column_stride = array.strides[last - 1], array.strides[last]
    for axis in range(last - 2, -1, -1):
        view.at += index % array.shape[axis] * array.strides[axis]
        index //= array.shape[axis]
    return view


def solve(
    job, list inputs, tuple outputs, Py_ssize_t start, Py_ssize_t stop, bint avx2, int precisions,
    bint history,
):
    """Solve members start to stop, and return the fields of a `Report`.

    The inputs are arrays of one type or None, whose shapes the caller has checked. The outputs are
    X, the gain, the poles and the residuals, each contiguous or None, with one leading axis.
    """
    cdef Py_buffer arrays[MAX_INPUTS + OUTPUTS + 1]
    cdef Py_buffer *out = arrays + MAX_INPUTS
    cdef double *places[OUTPUTS]
    cdef Problem problem
    cdef Py_ssize_t index, member_bytes, left = 0
    cdef Py_ssize_t *declined = NULL
    cdef double *memory = NULL
    cdef size_t length
    cdef bint accepted
    cdef int k, order = 0, least = MAX_DOUBLINGS, steps = 0, corrections = 0
    memset(arrays, 0, sizeof(arrays))
    memset(&problem, 0, sizeof(problem))
    avx2 = avx2 and has_avx2()
    problem.job = Job(job[0], job[1], -job[2], job[3], job[4])
    try:
        for k, array in enumerate(inputs[:MAX_INPUTS]):
            if array is not None:
                PyObject_GetBuffer(array, arrays + k, PyBUF_STRIDES)
                order = max(order, member(arrays + k, 0).rows, member(arrays + k, 0).columns)
        for k, array in enumerate(outputs[:OUTPUTS]):
            if array is not None:
                PyObject_GetBuffer(array, out + k, PyBUF_C_CONTIGUOUS | PyBUF_WRITABLE)
        problem.is_complex = out[0].itemsize > 8
        order <<= problem.is_complex
        if 3 * order > MAX_ORDER:
            raise ValueError("the order is beyond the compiled core")
        length = workspace(problem.job.kind, order, precisions & 2)
        workspace_array = numpy.empty(length + 8)  # NumPy asks for huge pages
        PyObject_GetBuffer(workspace_array, out + OUTPUTS, PyBUF_C_CONTIGUOUS | PyBUF_WRITABLE)
        memory = <double *>out[OUTPUTS].buf
        memory += -(<size_t>memory // 8) % 8  # to the start of a cache line
        declined = <Py_ssize_t *>malloc((stop - start) * sizeof(Py_ssize_t))
        if not declined:
            raise MemoryError
        problem.wants_residual = out[3].buf != NULL
        problem.report.wants_history = history
        with nogil:
            for index in range(start, stop):
                for k in range(MAX_INPUTS):
                    if arrays[k].buf:
                        problem.inputs[k] = member(arrays + k, index)
                for k in range(OUTPUTS):
                    places[k] = NULL
                    if out[k].buf:
                        member_bytes = out[k].len // out[k].shape[0]
                        places[k] = <double *>(<char *>out[k].buf + index * member_bytes)
                problem.X, problem.gain, problem.poles = places[0], places[1], places[2]
                accepted = run(&problem, precisions, memory, length, avx2)
                if places[3]:
                    places[3][0] = problem.report.residual
                if not accepted:
                    declined[left] = index
                    left += 1
                    continue
                least = min(least, problem.report.doubling_steps)
                steps = max(steps, problem.report.doubling_steps)
                corrections = max(corrections, problem.report.corrections)
        rows = [tuple(problem.report.history[k]) for k in range(problem.report.rows)]
        members = [declined[index] for index in range(left)]
        if left == stop - start:
            steps, corrections = problem.report.doubling_steps, problem.report.corrections
        verdict, error = problem.report.verdict, problem.report.error
        return members, least, steps, corrections, rows, verdict, error
    finally:
        free(declined)
        for k in range(MAX_INPUTS + OUTPUTS + 1):
            PyBuffer_Release(arrays + k)


cdef bint run(
    Problem *problem, int precisions, double *memory, size_t length, bint avx2
) noexcept nogil:
    cdef int twofold
    for twofold in range(2):
        if precisions >> twofold & 1 and (
            solve_avx2(problem, twofold, memory, length) if avx2
            else solve_baseline(problem, twofold, memory, length)
        ):
            return True
    return False
