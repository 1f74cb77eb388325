package socket

import (
	"net"
	"os"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// direct makes the system calls itself. The socket never blocks, so they need not tell the
// scheduler, and its callbacks are bound once so that a call allocates nothing.
type direct struct {
	raw syscall.RawConn

	readInto []byte
	read     int
	onRead   func(fd uintptr) bool

	vectors []unix.Iovec
	mayWait bool
	written int
	errno   syscall.Errno
	onWrite func(fd uintptr) bool
}

// More vectors than this are not kept between writes of few.
const keptVectors = 16

func newDirect(conn *net.TCPConn) *direct {
	raw, err := conn.SyscallConn()
	if err != nil {
		return nil
	}
	d := &direct{raw: raw}
	d.onRead, d.onWrite = d.receive, d.send
	return d
}

func (d *direct) tryRead(buf []byte) int {
	d.readInto, d.read = buf, 0
	_ = d.raw.Read(d.onRead)
	d.readInto = nil
	return d.read
}

func (d *direct) receive(fd uintptr) bool {
	n, _ := unix.Read(int(fd), d.readInto)
	d.read = max(n, 0)
	return true
}

func (d *direct) write(buffers *net.Buffers, mayWait bool) (int, error) {
	if len(*buffers) == 1 && cap(d.vectors) > keptVectors {
		d.vectors = nil
	}
	for _, b := range *buffers {
		vector := unix.Iovec{Base: unsafe.SliceData(b)}
		vector.SetLen(len(b))
		d.vectors = append(d.vectors, vector)
	}
	d.mayWait, d.written, d.errno = mayWait, 0, 0
	err := d.raw.Write(d.onWrite)
	clear(d.vectors)
	d.vectors = d.vectors[:0]
	if err == nil && d.errno != 0 {
		err = os.NewSyscallError("sendmsg", d.errno)
	}
	consume(buffers, d.written)
	return d.written, err
}

// send ends each write with MSG_EOR. Without it the kernel goes on adding to its last unsent
// packet, up to 64 KiB, before it looks at TCP_NOTSENT_LOWAT.
func (d *direct) send(fd uintptr) (done bool) {
	message := unix.Msghdr{Iov: &d.vectors[0]}
	message.SetIovlen(len(d.vectors))
	for {
		n, _, errno := unix.RawSyscall(unix.SYS_SENDMSG, fd, uintptr(unsafe.Pointer(&message)), unix.MSG_EOR|unix.MSG_NOSIGNAL)
		switch errno {
		case 0:
			d.written = int(n)
		case unix.EINTR:
			continue
		case unix.EAGAIN:
			return !d.mayWait
		default:
			d.errno = errno
		}
		return true
	}
}

func consume(buffers *net.Buffers, n int) {
	rest := *buffers
	for len(rest) > 0 && n >= len(rest[0]) {
		n, rest = n-len(rest[0]), rest[1:]
	}
	if len(rest) > 0 {
		rest[0] = rest[0][n:]
	}
	*buffers = rest
}
