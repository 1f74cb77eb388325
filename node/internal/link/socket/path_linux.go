package socket

import (
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// read makes the system calls itself, since the library's allocate.
func read(fd uintptr) (r Reading) {
	var info unix.TCPInfo
	size := uint32(unsafe.Sizeof(info))
	_, _, errno := unix.RawSyscall6(unix.SYS_GETSOCKOPT, fd, unix.IPPROTO_TCP, unix.TCP_INFO, uintptr(unsafe.Pointer(&info)), uintptr(unsafe.Pointer(&size)), 0)
	if r.Outstanding = int(info.Notsent_bytes); info.Unacked > 0 {
		// The count of bytes sent will not do: it includes, for ever, those that this host's own queue refused.
		var held int32
		_, _, errno = unix.RawSyscall(unix.SYS_IOCTL, fd, unix.SIOCOUTQ, uintptr(unsafe.Pointer(&held)))
		sent := max(int(held)-r.Outstanding, 0)
		r.Outstanding, r.Overtaken = r.Outstanding+sent, sent*int(info.Sacked)/int(info.Unacked)
	}
	r.RoundTrip, r.MinRoundTrip = time.Duration(info.Rtt)*time.Microsecond, time.Duration(min(info.Min_rtt, info.Rtt))*time.Microsecond
	r.Recovering, r.BytesPerSecond = info.Ca_state != 0, float64(info.Delivery_rate)
	// Before Linux 4.6 the answer stops short of the least round trip.
	r.valid = errno == 0 && uintptr(size) > unsafe.Offsetof(info.Min_rtt) && info.State != unix.BPF_TCP_CLOSE
	return r
}
