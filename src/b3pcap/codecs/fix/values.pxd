import cython
from libc.stdint cimport int64_t

ctypedef Py_ssize_t index

cdef int _INTEGER, _DECIMAL, _BOOLEAN, _TIMESTAMP, _DATE, _TIME, _CODE
cdef int64_t _BAD, _TENTH_OF_MAX, _WORD, _SECOND

@cython.locals(value=int64_t, at=index, digit=int)
cdef int64_t _digits(const unsigned char[::1] data, index start, index end) except -1 nogil

@cython.locals(value=int64_t, _=index)
cdef int64_t _fraction(const unsigned char[::1] data, index start, index end, index places) except -1 nogil

@cython.locals(sign=int64_t, point=index, whole=int64_t, part=int64_t, low=int64_t, high=int64_t)
cdef int _number(
    const unsigned char[::1] data, index start, index end, index places, int64_t[::1] out, index row
) except -1 nogil

@cython.locals(year=int64_t, month=int64_t, day=int64_t, longest=int64_t)
cdef int64_t _date(const unsigned char[::1] data, index start) except? -1 nogil

@cython.locals(step=index, part=int64_t, hour=int64_t, minute=int64_t, second=int64_t)
cdef int64_t _time(const unsigned char[::1] data, index start, index end) except -1 nogil

@cython.locals(days=int64_t, nanoseconds=int64_t)
cdef int64_t _timestamp(const unsigned char[::1] data, index start, index end) except? -1 nogil

@cython.locals(value=int64_t, at=index)
cdef int64_t _code(const unsigned char[::1] data, index start, index end) except -1 nogil

@cython.locals(row=index, start=index, end=index, value=int64_t)
cpdef parse(
    int syntax, const unsigned char[::1] data, const int[::1] spans, const int[::1] cells, int64_t[::1] out,
    unsigned char[::1] ok
)

@cython.locals(row=index, total=index)
cpdef measure(const int[::1] spans, const int[::1] cells, int[::1] offsets)

@cython.locals(row=index, size=index, at=index)
cpdef gather(const unsigned char[::1] data, const int[::1] spans, const int[::1] cells, unsigned char[::1] out)

@cython.locals(row=index, size=index, token=index, tag=int, at=index)
cpdef spell(
    const unsigned char[::1] data, const int[::1] tags, const int[::1] spans, const int[::1] firsts,
    const int[::1] lasts, unsigned char[::1] out, int[::1] offsets
)
