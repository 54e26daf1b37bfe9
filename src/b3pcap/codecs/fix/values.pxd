import cython
from libc.stdint cimport int64_t

ctypedef Py_ssize_t index

cdef int _INTEGER, _DECIMAL, _BOOLEAN, _TIMESTAMP, _DATE, _TIME, _CODE
cdef int64_t _BAD, _TENTH_OF_MAX, _WORD, _SECOND

@cython.final
cdef class _Reader:
    cdef const unsigned char[::1] data
    cdef int64_t[::1] out

    @cython.locals(value=int64_t, at=index, digit=int)
    cdef inline int64_t digits(self, index start, index end) except -1 nogil

    @cython.locals(value=int64_t, _=index)
    cdef inline int64_t fraction(self, index start, index end, index places) except -1 nogil

    @cython.locals(sign=int64_t, point=index, whole=int64_t, part=int64_t, low=int64_t, high=int64_t)
    cdef inline int number(self, index start, index end, index places, index row) except -1 nogil

    @cython.locals(year=int64_t, month=int64_t, day=int64_t, longest=int64_t)
    cdef inline int64_t date(self, index start) except? -1 nogil

    @cython.locals(step=index, part=int64_t, hour=int64_t, minute=int64_t, second=int64_t)
    cdef inline int64_t time(self, index start, index end) except -1 nogil

    @cython.locals(days=int64_t, nanoseconds=int64_t)
    cdef inline int64_t timestamp(self, index start, index end) except? -1 nogil

    @cython.locals(value=int64_t, at=index)
    cdef inline int64_t code(self, index start, index end) except -1 nogil

@cython.locals(row=index, total=index)
cpdef locate(const unsigned char[::1] data, const int[::1] spans, const int[::1] cells, int[::1] located)

@cython.locals(reader=_Reader, row=index, start=index, end=index, value=int64_t)
cpdef parse(
    int syntax, const unsigned char[::1] data, const int[::1] bounds, index step, int64_t[::1] out, unsigned char[::1] ok
)

@cython.locals(row=index, total=index)
cpdef measure(const int[::1] located, int[::1] offsets)

@cython.locals(row=index, size=index, at=index)
cpdef gather(const unsigned char[::1] data, const int[::1] located, unsigned char[::1] out)

@cython.locals(row=index, size=index, token=index, tag=int, at=index)
cpdef spell(
    const unsigned char[::1] data, const int[::1] tags, const int[::1] spans, const int[::1] firsts,
    const int[::1] lasts, unsigned char[::1] out, int[::1] offsets
)
