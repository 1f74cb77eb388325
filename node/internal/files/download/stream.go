package download

import (
	"context"
	"crypto/sha1"
	"errors"
	"fmt"
	"io"

	"github.com/filbert-p2p/filbert/node/internal/files/download/span"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

var errStreamedWrong = errors.New("what was streamed does not match the SHA-1; download to a folder, where wrong bytes can be replaced")

// stream returns once the part is complete and sound, and the stream has been given all of it.
func (d *Download) stream(ctx context.Context) error {
	poured := make(chan error, 1)
	// Nothing can interrupt a Write to a paused player, so a run that fails does not wait for it.
	go func() {
		defer d.options.Panics.Contain(task.Download, d.abort)
		err := d.pour(ctx)
		if poured <- err; err != nil {
			d.abort(err)
		}
	}()
	if err := (supervisor{d}).supervise(ctx); err != nil {
		return err
	}
	select {
	case err := <-poured:
		return err
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

func (d *Download) nextToPour() (ready span.Span, size int64, want wire.SHA1, changed <-chan struct{}) {
	d.mu.Lock()
	defer d.mu.Unlock()
	size, have := d.part.State()
	if !d.proof.tree.IsZero() || (forester{d}).expects() {
		have = d.proof.checked // a player cannot give wrong bytes back
	}
	if next := have.Within(span.Span{Start: d.streamed, End: d.streamed + readSize}).First(); next.Start == d.streamed {
		ready = next
	}
	d.streamed += ready.Len()
	return ready, size, d.hash, d.changed
}

// pour copies the part to the stream, in order, as it fills. The part takes up the slack, so a
// player that pauses does not lose the sources.
func (d *Download) pour(ctx context.Context) error {
	hash := sha1.New()
	out, buffer := io.MultiWriter(d.options.Stream, hash), make([]byte, readSize)
	for ctx.Err() == nil {
		ready, size, want, changed := d.nextToPour()
		if _, err := io.CopyBuffer(out, io.NewSectionReader(d.part, ready.Start, ready.Len()), buffer); err != nil {
			return fmt.Errorf("stream: %w", err)
		}
		switch atEnd := d.streamed == size; { // no other goroutine changes streamed
		case atEnd && (want.IsZero() || want == wire.SHA1(hash.Sum(nil))):
			return nil
		case atEnd && size > 0:
			return errStreamedWrong
		case ready.Empty():
			sleep(ctx, idleTick, changed)
		}
	}
	return context.Cause(ctx)
}
