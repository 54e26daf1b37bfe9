cimport cython
from libc.stdint cimport int64_t

cdef int64_t ABSENT, PRICE, SIZE, ORDER_ID, COUNT, WIDTH, PRICELESS
cdef int64_t[::1] _NO_CELLS

cdef inline void _move_up(int64_t[::1] cells, int64_t start, int64_t end) except *
@cython.locals(at=int64_t)
cdef inline void _move_down(int64_t[::1] cells, int64_t start, int64_t end) except *


@cython.final
cdef class Ladder:
    cdef bint is_bid
    cdef readonly int64_t length
    cdef int64_t[::1] cells

    cdef int64_t get(self, int64_t position, int64_t field) except? -9
    @cython.locals(at=int64_t)
    cdef void put(self, int64_t position, int64_t price, int64_t size, int64_t order_id, int64_t count) except *
    @cython.locals(at=int64_t, cells=int64_t[::1])
    cdef void _take(self, Ladder source, int64_t room) except *
    @cython.locals(last=int64_t)
    cdef int64_t touch(self) except? -9
    @cython.locals(end=int64_t)
    cdef void insert(self, int64_t position, int64_t price, int64_t size, int64_t order_id, int64_t count) except *
    @cython.locals(at=int64_t)
    cdef void remove(self, int64_t position) except *
    cdef void trim(self, int64_t depth) except *
    cdef int64_t merit(self, int64_t price) noexcept
    @cython.locals(merit=int64_t, low=int64_t, high=int64_t, middle=int64_t, other=int64_t)
    cdef int64_t rank(self, int64_t price, int64_t order_id) except -1
    cdef bint holds(self, int64_t position, int64_t price, int64_t order_id) except -1
    @cython.locals(position=int64_t)
    cdef int64_t find(self, int64_t price, int64_t order_id) except -1
    @cython.locals(position=int64_t)
    cdef int64_t best_price(self) except? -9
    @cython.locals(twin=Ladder)
    cdef Ladder copy(self)
    @cython.locals(at=int64_t, mine=int64_t, theirs=int64_t)
    cdef bint same_as(self, Ladder other) except -1
