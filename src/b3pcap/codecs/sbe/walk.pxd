cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t

@cython.locals(value=int64_t)
cdef int64_t _unsigned(const uint8_t[::1] data, int64_t at, int64_t width) except -1 nogil

@cython.locals(
    sections=Py_ssize_t, messages=Py_ssize_t, message=Py_ssize_t, section=Py_ssize_t, position=int64_t,
    size_width=int64_t, count_width=int64_t, start=int64_t, size=int64_t, count=int64_t,
)
cpdef locate_sections(
    const uint8_t[::1] data, int64_t[::1] at, const int64_t[::1] end, const int64_t[::1] layout,
    const int64_t[:, :, ::1] widths, int64_t[:, :, ::1] spans,
)

@cython.locals(written=int32_t, rows=Py_ssize_t, row=Py_ssize_t, position=int64_t, byte=uint8_t)
cpdef copy_text(
    const uint8_t[::1] data, const int64_t[::1] start, const int64_t[::1] length, bint padded, int32_t[::1] ends,
    uint8_t[::1] out,
)
