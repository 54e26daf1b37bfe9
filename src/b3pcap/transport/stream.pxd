cimport cython

cdef long long WRAP, NEVER, BOOKKEEPING, ROW

cdef class Tally:
    cdef readonly long long id, packets, bytes, holes, missing_bytes
    cdef bint touched

@cython.final
cdef class Mark:
    cdef Stream stream
    cdef long long upto, place, frame, time, clock
    cdef bint open

@cython.final
cdef class Ledger:
    cdef long long frame, time, clock, weight
    cdef Py_ssize_t count, batch_bytes
    cdef long long[::1] rows
    cdef list signals, touched
    cdef bytearray released
    cdef object marks

    cdef int drop_mark(self) except -1
    cdef int touch(self, Tally flow) except -1
    @cython.locals(at=Py_ssize_t)
    cdef int segment(self, Stream stream, long long offset, long long size, long long place) except -1
    cdef int signal(self, object kind, Stream stream, long long size) except -1

@cython.final
cdef class Stream(Tally):
    cdef Ledger ledger
    cdef Stream peer, earlier
    cdef bint replaced, anchored, started, exact, after_hole, sent_syn, sent_fin, sent_reset, window_closed, warned
    cdef long long first, next, shown, sent, fin, ready_frame, ready_time, last_start, last_time, closed_time
    cdef list held
    cdef object marks

    cdef long long position(self, long long seq) except? -1
    cdef int anchor(self, long long position) except -1
    cdef int start_at(self, long long position) except -1
    cdef int start(self) except -1
    cdef int show(self, long long upto, long long place) except -1
    @cython.locals(mark=Mark)
    cdef int mark(self, long long upto, long long place) except -1
    @cython.locals(mark=Mark)
    cdef int end_at(self, long long position) except -1
    cdef int append(self, long long offset, long long size) except -1
    cdef int hold(self, long long start, bytes payload, long long missing) except -1
    @cython.locals(mark=Mark, start=cython.longlong, frame=cython.longlong, time=cython.longlong, end=cython.longlong,
                   size=cython.longlong, offset=cython.longlong, payload=bytes)
    cdef int release(self) except -1
    @cython.locals(mark=Mark)
    cdef int _close_marks(self, long long upto) except -1
    @cython.locals(mark=Mark, size=cython.longlong)
    cdef int give_up(self) except -1
    cdef int flush(self) except -1
