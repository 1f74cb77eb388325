package socket

import (
	"time"

	"golang.org/x/sys/unix"
)

func read(fd uintptr) (r Reading) {
	const closed, lossRecovery = 0, 1
	info, err := unix.GetsockoptTCPConnectionInfo(int(fd), unix.IPPROTO_TCP, unix.TCP_CONNECTION_INFO)
	if err != nil || info.State == closed {
		return r
	}
	r.Outstanding, r.RoundTrip, r.Recovering = int(info.Snd_sbbytes), time.Duration(max(info.Srtt, 1))*time.Millisecond, info.Flags&lossRecovery != 0
	r.BytesPerSecond, r.valid = float64(info.Snd_cwnd)/r.RoundTrip.Seconds(), true
	return r
}
