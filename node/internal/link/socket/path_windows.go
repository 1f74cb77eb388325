package socket

import (
	"time"
	"unsafe"

	"golang.org/x/sys/windows"
)

// tcpInfo is TCP_INFO_v0, which Windows 10 has since 2017.
type tcpInfo struct {
	state, _            uint32 // 0 once it is closed
	_                   uint64
	_                   bool
	rttUs, minRttUs     uint32
	bytesInFlight, cwnd uint32
	_, _, _             uint32
	_, _                uint64
	_, _, _, _, _       uint32
	_                   uint8
}

// read cannot see the unsent bytes, which the small send buffer bounds.
func read(fd uintptr) (r Reading) {
	const sioTCPInfo = windows.IOC_INOUT | windows.IOC_VENDOR | 39
	var version, size uint32
	var info tcpInfo
	err := windows.WSAIoctl(windows.Handle(fd), sioTCPInfo, (*byte)(unsafe.Pointer(&version)), uint32(unsafe.Sizeof(version)),
		(*byte)(unsafe.Pointer(&info)), uint32(unsafe.Sizeof(info)), &size, nil, 0)
	r.Outstanding, r.RoundTrip, r.MinRoundTrip = int(info.bytesInFlight), time.Duration(max(info.rttUs, 1))*time.Microsecond, time.Duration(info.minRttUs)*time.Microsecond
	r.BytesPerSecond, r.valid = float64(info.cwnd)/r.RoundTrip.Seconds(), err == nil && info.state != 0
	return r
}
