package socket

import (
	"io"
	"net"
	"os"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// direct makes the system calls itself. The socket never blocks, so they need not tell the
// scheduler, which would wake its monitor thread for each. The callbacks are bound once, so that a
// call allocates nothing.
type direct struct {
	raw     syscall.RawConn
	in, out call

	into    []byte
	vectors []unix.Iovec
}

// call is one direction's system call under way.
type call struct {
	mayWait bool
	count   int
	errno   syscall.Errno
	attempt func(fd uintptr) (done bool)
}

// More vectors than this are not kept between writes of few.
const keptVectors = 16

func newDirect(conn *net.TCPConn) *direct {
	raw, err := conn.SyscallConn()
	if err != nil {
		return nil
	}
	d := &direct{raw: raw}
	d.in.attempt, d.out.attempt = d.receive, d.send
	return d
}

// outcome reports whether the call is over. One that never blocks is never interrupted.
func (c *call) outcome(count, _ uintptr, errno syscall.Errno) (done bool) {
	if c.count, c.errno = 0, errno; errno == 0 {
		c.count = int(count)
	}
	return errno != unix.EAGAIN || !c.mayWait
}

func (c *call) result(name string, err error) (int, error) {
	switch {
	case err != nil:
		return 0, err
	case c.errno != 0 && c.errno != unix.EAGAIN:
		return 0, os.NewSyscallError(name, c.errno)
	default:
		return c.count, nil
	}
}

func (d *direct) read(buf []byte, mayWait bool) (int, error) {
	d.into, d.in.mayWait = buf, mayWait
	n, err := d.in.result("read", d.raw.Read(d.in.attempt))
	if d.into = nil; n == 0 && err == nil && d.in.errno == 0 {
		return 0, io.EOF
	}
	return n, err
}

func (d *direct) receive(fd uintptr) (done bool) {
	return d.in.outcome(unix.RawSyscall(unix.SYS_READ, fd, uintptr(unsafe.Pointer(&d.into[0])), uintptr(len(d.into))))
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
	d.out.mayWait = mayWait
	n, err := d.out.result("sendmsg", d.raw.Write(d.out.attempt))
	clear(d.vectors)
	d.vectors = d.vectors[:0]
	consume(buffers, n)
	return n, err
}

// send ends each write with MSG_EOR. Without it the kernel goes on adding to its last unsent
// packet, up to 64 KiB, before it looks at TCP_NOTSENT_LOWAT.
func (d *direct) send(fd uintptr) (done bool) {
	message := unix.Msghdr{Iov: &d.vectors[0]}
	message.SetIovlen(len(d.vectors))
	return d.out.outcome(unix.RawSyscall(unix.SYS_SENDMSG, fd, uintptr(unsafe.Pointer(&message)), unix.MSG_EOR|unix.MSG_NOSIGNAL))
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
