cimport cython
from libc.stdint cimport int64_t, uint8_t

cdef int64_t _TRUNCATED, _LEFT_OVER, _NO_TEMPLATE_ID, _UNKNOWN_TEMPLATE, _RANGE
cdef int64_t _NO_VALUE, _SUBTRACTION, _EXPANSION, _NESTING, _HEAP_FULL
cdef int64_t _UINT32, _INT32, _UINT64, _INT64, _DECIMAL, _ASCII, _UNICODE, _BYTES, _SPLIT, _SEQUENCE, _GROUP
cdef int64_t _NONE, _CONSTANT, _DEFAULT, _COPY, _INCREMENT, _DELTA, _TAIL
cdef size_t _KIND, _OPERATOR, _OPTIONAL, _COLUMN, _END, _SLOT, _HAS_INITIAL, _INITIAL, _EXPONENT, _TABLE, _HAS_MAP
cdef int64_t _LENGTH_BITS, _LENGTH_MASK, _MAX_NESTED, _MESSAGE_COLUMN, _PARENT_COLUMN
cdef int64_t _DIFFERENCE, _SIGN, _MAX_UINT32, _MAX_INT32
cdef size_t _BASE, _CAPACITY, _WIDTH, _ROWS, _STAMP, _ASSIGNED, _VALUE, _VALUE_EXPONENT

cdef int64_t _sum(int64_t left, int64_t right) noexcept nogil

@cython.final
cdef class Interpreter:
    cdef const int64_t[:, ::1] code, starts
    cdef const int64_t[::1] ids
    cdef const uint8_t[::1] data
    cdef int64_t[:, ::1] dictionary, tables
    cdef int64_t[::1] cells
    cdef uint8_t[::1] heap, present
    cdef public int64_t heap_used, template_id, stamp
    cdef public bint overflowed
    cdef int64_t failure, culprit, message, at, end, value, exponent
    cdef int64_t map_at, map_end, map_bit, depth, rows_left, text_left

    @cython.locals(count=int64_t, message=int64_t, template=int64_t)
    cpdef bint run(
        self, const uint8_t[::1] data, const int64_t[::1] offsets, const int64_t[::1] lengths, bint carry,
        int64_t[:, ::1] out,
    ) except -1

    cdef inline int64_t _fail(self, int64_t failure) noexcept nogil

    @cython.locals(table=int64_t, cell=int64_t, column=int64_t)
    cdef int64_t _take_back(self) except -1 nogil

    @cython.locals(low=int64_t, high=int64_t, middle=int64_t, start=int64_t, table=int64_t, row=int64_t)
    cdef int64_t _message(self) except -1 nogil

    @cython.locals(row=int64_t, capacity=int64_t)
    cdef int64_t _new_row(self, size_t table, int64_t parent) except -1 nogil

    @cython.locals(capacity=int64_t, first=int64_t, kind=int64_t, found=int64_t, exponent=int64_t, cell=size_t)
    cdef int64_t _fields(self, size_t step, size_t end, size_t table, int64_t row) except -1 nogil

    @cython.locals(count=int64_t, map_at=int64_t, map_end=int64_t, map_bit=int64_t, inner=int64_t, left=int64_t)
    cdef int64_t _compound(self, size_t step, int64_t kind, size_t table, int64_t row) except -1 nogil

    @cython.locals(operator=int64_t, optional=bint, slot=size_t, found=int64_t, tail=int64_t)
    cdef inline int64_t _scalar(self, size_t step, int64_t kind) except -1 nogil

    cdef inline int64_t _initial(self, size_t step) except -1 nogil

    @cython.locals(slot=size_t, defined=bint)
    cdef inline int64_t _previous(self, size_t step) except -1 nogil

    @cython.locals(first=int64_t, second=int64_t, cut=int64_t)
    cdef int64_t _delta(self, size_t step, int64_t kind, bint optional) except -1 nogil

    @cython.locals(start=int64_t, length=int64_t, index=int64_t)
    cdef int64_t _join(self, int64_t base, int64_t skipped, int64_t kept, int64_t added, bint in_front) except -1 nogil

    cdef inline int64_t _plain(self, int64_t kind, bint nullable) except -1 nogil

    @cython.locals(start=int64_t, mask=int64_t, length=int64_t, used=int64_t, index=int64_t, _=int64_t)
    cdef int64_t _text(self, int64_t kind, bint nullable) except -1 nogil

    @cython.locals(start=int64_t, has_sign=bint, value=int64_t, top=int64_t, index=int64_t)
    cdef int64_t _integer(self, int64_t kind, bint nullable) except -1 nogil

    cdef inline int64_t _in_range(self, int64_t kind) noexcept nogil

    @cython.locals(at=int64_t)
    cdef inline int64_t _past_stop_bit(self) except -1 nogil

    cdef inline int64_t _map(self) except -1 nogil

    @cython.locals(bit=int64_t)
    cdef inline int64_t _bit(self) except -1 nogil
