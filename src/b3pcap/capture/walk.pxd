cimport cython

cdef long long MAX_RECORD, NO_LINK, SECTION, INTERFACE, OLD_PACKET, SIMPLE_PACKET, ENHANCED_PACKET
cdef int NEEDS_MORE, AT_HEADER, BAD_LENGTH, BAD_INTERFACE

@cython.final
cdef class Walker:
    cdef public bint big_endian
    cdef readonly Py_ssize_t at, count
    cdef const unsigned char[::1] data
    cdef long long[::1] offset, time
    cdef int[::1] captured, original, link_type
    cdef unsigned char[::1] timed
    cdef const long long[:, ::1] interfaces
    cdef long long last_time

    cdef inline long long _u16(self, Py_ssize_t at) except -1 nogil
    cdef inline long long _u32(self, Py_ssize_t at) except -1 nogil
    cdef inline int _add(self, Py_ssize_t at, long long captured, long long original, long long link_type, long long time) except -1 nogil

    @cython.locals(stop=int)
    cpdef int pcap(self, long long link_type, long long tick_ns, long long header_bytes) except -1
    @cython.locals(at=Py_ssize_t, captured=cython.longlong, time=cython.longlong)
    cdef int _pcap(self, long long link_type, long long tick_ns, long long header_bytes) except -1 nogil

    @cython.locals(stop=int)
    cpdef int pcapng(self, object interfaces) except -1
    @cython.locals(at=Py_ssize_t, kind=cython.longlong, size=cython.longlong, stop=int)
    cdef int _pcapng(self) except -1 nogil
    @cython.locals(interface=cython.longlong, captured=cython.longlong, original=cython.longlong)
    cdef int _packet_block(self, Py_ssize_t at, long long kind, long long size) except -1 nogil
    @cython.locals(ticks=cython.ulonglong, whole=cython.ulonglong, multiplier=cython.ulonglong, divisor=cython.ulonglong,
                   limit=cython.ulonglong, time=cython.longlong)
    cdef long long _time(self, Py_ssize_t at, Py_ssize_t interface) except? -1 nogil
