package socket

import (
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// read makes the system call itself, since the library's allocates.
func read(fd uintptr) (r Reading) {
	var info unix.TCPInfo
	size := uint32(unsafe.Sizeof(info))
	_, _, errno := unix.RawSyscall6(unix.SYS_GETSOCKOPT, fd, unix.IPPROTO_TCP, unix.TCP_INFO, uintptr(unsafe.Pointer(&info)), uintptr(unsafe.Pointer(&size)), 0)
	if r.Outstanding = int(info.Notsent_bytes); info.Unacked > 0 {
		sent := max(int(info.Bytes_sent-info.Bytes_retrans-info.Bytes_acked), 0)
		r.Outstanding, r.Overtaken = r.Outstanding+sent, sent*int(info.Sacked)/int(info.Unacked)
	}
	r.RoundTrip, r.MinRoundTrip = time.Duration(info.Rtt)*time.Microsecond, time.Duration(min(info.Min_rtt, info.Rtt))*time.Microsecond
	r.Recovering, r.BytesPerSecond = info.Ca_state != 0, float64(info.Delivery_rate)
	// Before Linux 4.19 the answer stops short of the bytes sent.
	r.valid = errno == 0 && uintptr(size) > unsafe.Offsetof(info.Bytes_retrans)
	return r
}
