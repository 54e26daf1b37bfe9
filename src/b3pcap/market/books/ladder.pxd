cimport cython
from libc.stdint cimport int64_t

cdef int64_t ABSENT, PRICE, SIZE, ORDER_ID, COUNT, WIDTH, PRICELESS
cdef int64_t[::1] _NO_CELLS


@cython.final
cdef class Ladder:
    cdef bint is_bid
    cdef readonly int64_t length
    cdef int64_t room
    cdef int64_t[::1] cells

    cdef int64_t get(self, int64_t position, int64_t field) except? -9 nogil
    @cython.locals(at=int64_t)
    cdef int put(self, int64_t position, int64_t price, int64_t size, int64_t order_id, int64_t count) except -1 nogil
    @cython.locals(place=int64_t, field=int64_t, cells=int64_t[::1])
    cdef int _take(self, Ladder source, int64_t room) except -1
    @cython.locals(first=int64_t, last=int64_t)
    cdef int64_t touch(self) except? -9 nogil
    @cython.locals(at=int64_t, place=int64_t, free=int64_t)
    cdef int insert(self, int64_t position, int64_t price, int64_t size, int64_t order_id, int64_t count) except -1 nogil
    @cython.locals(at=int64_t, place=int64_t, last=int64_t, free=int64_t)
    cdef int remove(self, int64_t position) except -1 nogil
    cdef int trim(self, int64_t depth) except -1 nogil
    cdef int64_t merit(self, int64_t price) noexcept nogil
    @cython.locals(merit=int64_t, low=int64_t, high=int64_t, middle=int64_t, other=int64_t)
    cdef int64_t rank(self, int64_t price, int64_t order_id) except -1 nogil
    cdef bint holds(self, int64_t position, int64_t price, int64_t order_id) except -1 nogil
    @cython.locals(position=int64_t)
    cdef int64_t find(self, int64_t price, int64_t order_id) except -1 nogil
    @cython.locals(position=int64_t)
    cdef int64_t best_price(self) except? -9 nogil
    @cython.locals(twin=Ladder)
    cdef Ladder copy(self)
    @cython.locals(position=int64_t, field=int64_t, mine=int64_t, theirs=int64_t)
    cdef bint same_as(self, Ladder other) except -1
    @cython.locals(found=list, at=int64_t)
    cpdef list entries(self, depth=*)
