cimport cython
from libc.stdint cimport int8_t, int32_t, int64_t

from b3pcap.market.books.history cimport Channel, History, Track
from b3pcap.market.books.ladder cimport Ladder
from b3pcap.market.books.state cimport State, Update

cdef int64_t ABSENT, DOUBTED, BID, OFFER, INCREMENTAL, SNAPSHOT_STREAM, NEW, EMPTY_BOOK, GAP, DEFINITION
cdef int64_t STRETCH

cdef inline Py_ssize_t _slot(int64_t security_id) noexcept


@cython.final
cdef class Pieces:
    cdef readonly object header
    cdef readonly int64_t security_id, seq, frame, wanted
    cdef list entries

    @cython.locals(state=State, ladder=Ladder, side=int64_t, position=int64_t, price=int64_t, size=int64_t)
    @cython.locals(order_id=int64_t, count=int64_t, place=int64_t)
    cpdef State state(self, int64_t depth)


@cython.final
cdef class Walk:
    cdef History history
    cdef Update update
    cdef readonly dict pieces
    cdef list recent
    cdef int64_t touched
    cdef bint numbered, replayable, reporting
    cdef const int8_t[::1] stream, kind, book, side
    cdef const int32_t[::1] flow
    cdef const int64_t[::1] frame, channel, seq, sent, security_id, rpt_seq, position, price, size, order_id, count
    cdef int64_t[::1] level, applied_price, applied_size, best_bid, best_offer, bids, offers
    cdef int8_t[::1] stale

    @cython.locals(channel=Channel, number=int64_t, book=int64_t, row=Py_ssize_t, kind=int64_t, stream=int64_t)
    cpdef run(self, owner, columns, out)
    @cython.locals(touched=int64_t, stage=int, row=Py_ssize_t, track=Track, ladder=Ladder)
    cdef void _fetch(self, Py_ssize_t start, Py_ssize_t stop) except *
    @cython.locals(update=Update, track=Track, state=State, due=bint, slot=Py_ssize_t)
    cdef void _incremental(self, owner, Channel channel, Py_ssize_t row) except *
    @cython.locals(pieces=Pieces, seq=int64_t)
    cdef void _piece(self, owner, Py_ssize_t row) except *
