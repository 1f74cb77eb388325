package socket

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"slices"
	"testing"
	"time"
)

func pair(t *testing.T) (near, far Socket) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	dialled, dialErr := net.Dial("tcp", listener.Addr().String())
	accepted, acceptErr := listener.Accept()
	if err := errors.Join(dialErr, acceptErr); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { dialled.Close(); accepted.Close() })
	return New(dialled), New(accepted)
}

func TestPartialWritesLoseNothing(t *testing.T) {
	near, far := pair(t)
	want := make([]byte, 16<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(want)
	buffers := net.Buffers(slices.Collect(slices.Chunk(want, 100_003)))
	for n := 1; n > 0; {
		n, _ = near.WriteSome(&buffers, false)
	}
	if len(buffers) == 0 {
		t.Fatal("the kernel took it all with no one reading")
	}
	got := make(chan []byte)
	go func() {
		data, _ := io.ReadAll(far)
		got <- data
	}()
	for len(buffers) > 0 {
		if _, err := near.WriteSome(&buffers, true); err != nil {
			t.Fatal(err)
		}
	}
	near.Close()
	if data := <-got; !bytes.Equal(data, want) {
		t.Errorf("%d bytes arrived, and they differ from the %d sent", len(data), len(want))
	}
}

func TestReadEndsAtItsDeadlineAndTryReadNeverWaits(t *testing.T) {
	near, _ := pair(t)
	buf := make([]byte, 1)
	if n := near.TryRead(buf); n != 0 {
		t.Errorf("read %d bytes that no one sent", n)
	}
	near.SetReadDeadline(time.Now())
	if n, err := near.Read(buf); n != 0 || !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("got %d, %v", n, err)
	}
}
