package secure

import (
	"crypto/tls"
	"errors"
	"io"
	"net"
	"os"
	"sync"

	"github.com/filbert-p2p/filbert/node/internal/link/socket"
)

// maxRecord is the most that one TLS record carries.
const maxRecord = 16 << 10

var spareGathers = sync.Pool{New: func() any { return new([maxRecord]byte) }}

// Conn is a connection under TLS, and a [socket.Layer]. It may be used by one reader and one writer
// at the same time, and closed by anyone. Unlike a tls.Conn, it outlives a write that times out.
type Conn struct {
	net.Conn
	tls       *tls.Conn
	transport transport
	readErr   error
	explain   func(error) error // may be nil

	writing sync.Mutex // only Close competes for it, and does not wait
	sending *records   // nil unless a write is under way
	unsent  [1][]byte  // what is left of it
}

func newConn(conn net.Conn) *Conn {
	return &Conn{Conn: conn, transport: transport{Socket: socket.Direct(conn)}}
}

// Covers reports whether conn is under TLS, or wraps one that is.
func Covers(conn net.Conn) bool {
	_, found := socket.Find[*Conn](conn)
	return found
}

// State returns what the handshake settled.
func (c *Conn) State() tls.ConnectionState { return c.tls.ConnectionState() }

// NetConn returns what lies beneath.
func (c *Conn) NetConn() net.Conn { return c.Conn }

// Read waits for a record, and adds any others that have arrived.
func (c *Conn) Read(buf []byte) (int, error) { return c.read(buf, true) }

// TryRead never waits. A connection that has failed shows in the next Read.
func (c *Conn) TryRead(buf []byte) int {
	n, _ := c.read(buf, false)
	return n
}

func (c *Conn) read(buf []byte, mayWait bool) (total int, err error) {
	for err = c.readErr; err == nil && total < len(buf); {
		var n int
		c.transport.mayWait = mayWait && total == 0
		n, err = c.tls.Read(buf[total:])
		total += n
	}
	if err != nil && c.readErr == nil && !errors.Is(err, errNothing) && !errors.Is(err, os.ErrDeadlineExceeded) {
		err = c.blame(err)
		c.readErr = err
	}
	if total > 0 {
		return total, nil
	}
	return 0, err
}

// blame tells a fault in TLS from the end of the connection.
func (c *Conn) blame(err error) error {
	if c.explain != nil {
		if verdict := c.explain(err); verdict != nil {
			return verdict
		}
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, io.ErrClosedPipe) ||
		errors.Is(err, net.ErrClosed) || errors.As(err, new(*os.SyscallError)) {
		return err
	}
	return failure(err)
}

// Arrived returns how many bytes the socket has given since the last call. It is for the reader.
func (c *Conn) Arrived() (n int) {
	n, c.transport.arrived = c.transport.arrived, 0
	return n
}

// WriteSome encrypts all of buffers, and puts the result in their place. It then acts as
// [socket.Socket.WriteSome], and must be given the same buffers until they are empty.
func (c *Conn) WriteSome(buffers *net.Buffers, mayWait bool) (int, error) {
	c.writing.Lock()
	defer c.writing.Unlock()
	if c.sending == nil {
		if err := c.seal(*buffers...); err != nil {
			return 0, err
		}
		*buffers = c.unsent[:]
	}
	n, err := c.transport.WriteSome(buffers, mayWait)
	if len(*buffers) == 0 {
		c.release()
	}
	return n, err
}

// Seal encrypts data for Flush to send. The last Flush must have succeeded.
func (c *Conn) Seal(data []byte) error {
	c.writing.Lock()
	defer c.writing.Unlock()
	return c.seal(data)
}

// Flush sends what is encrypted, and returns how much the socket took. After a timeout it may be called again.
func (c *Conn) Flush() (int, error) {
	c.writing.Lock()
	defer c.writing.Unlock()
	if c.sending == nil && !c.take() {
		return 0, nil
	}
	n, err := c.Conn.Write(c.unsent[0])
	if c.unsent[0] = c.unsent[0][n:]; err == nil {
		c.release()
	}
	return n, err
}

// Write is Seal and Flush. If it fails, data may still go out, ahead of the next.
func (c *Conn) Write(data []byte) (int, error) {
	_, err := c.Flush()
	if err == nil {
		err = c.Seal(data)
	}
	if err == nil {
		_, err = c.Flush()
	}
	if err != nil {
		return 0, err
	}
	return len(data), nil
}

// seal makes as few records as will hold the buffers.
func (c *Conn) seal(buffers ...[]byte) error {
	c.transport.beginSealing()
	defer c.take()
	if len(buffers) == 1 {
		_, err := c.tls.Write(buffers[0])
		return err
	}
	gather := spareGathers.Get().(*[maxRecord]byte)
	defer spareGathers.Put(gather)
	held := 0
	for _, b := range buffers {
		for len(b) > 0 {
			n := copy(gather[held:], b)
			if b, held = b[n:], (held+n)%maxRecord; held > 0 {
				continue
			}
			if _, err := c.tls.Write(gather[:]); err != nil {
				return err
			}
		}
	}
	_, err := c.tls.Write(gather[:held])
	return err
}

// take makes what crypto/tls has written the write under way, and reports whether there was any.
func (c *Conn) take() bool {
	if c.sending = c.transport.take(); c.sending != nil {
		c.unsent[0] = c.sending.data
	}
	return c.sending != nil
}

func (c *Conn) release() {
	if r := c.sending; r != nil {
		r.data, c.sending, c.unsent[0] = r.data[:0], nil, nil
		spareRecords.Put(r)
	}
}

// CloseWrite says that nothing more will come, in TLS and on the socket.
func (c *Conn) CloseWrite() error {
	half, ok := c.Conn.(interface{ CloseWrite() error })
	if !ok {
		return errors.ErrUnsupported
	}
	c.notify()
	return half.CloseWrite()
}

// Close never waits.
func (c *Conn) Close() error {
	c.notify()
	return c.Conn.Close()
}

// notify sends TLS's notice of the end, if the socket takes it at once. Messages and replies state
// their own lengths, so nothing depends on it.
func (c *Conn) notify() {
	if !c.writing.TryLock() {
		return
	}
	defer c.writing.Unlock()
	if c.sending == nil && c.tls.CloseWrite() == nil && c.take() {
		_, _ = c.transport.WriteSome(&net.Buffers{c.unsent[0]}, false)
		c.release()
	}
}
