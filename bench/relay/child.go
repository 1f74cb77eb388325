package relay

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"os"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/filbert-p2p/filbert/node"
)

// The subjects that Serve can be.
const (
	Filbert = "filbert"
	Blind   = "blind"

	sharingFilbert = "filbert-sharing"
)

// FilbertCompressed is the [Result.Subject] of a Filbert whose links are compressed both ways.
const FilbertCompressed = "filbert-compressed"

// WithTLS is added to the [Result.Subject] of a Filbert whose links are under TLS.
const WithTLS = "-tls"

// Serve is a subject's own process. It writes its address to out, then its count of allocations for
// each line on in, and stops when in ends, so that it cannot outlive the run.
func Serve(ctx context.Context, subject string, in io.Reader, out io.Writer) error {
	listener, err := (&net.ListenConfig{KeepAlive: -1}).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	defer listener.Close()
	ctx, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	defer running.Wait()
	defer cancel()
	subject, feature, _ := strings.Cut(subject, "+")
	switch subject {
	case Blind:
		running.Go(func() { relayBlindly(ctx, listener) })
	case Filbert, sharingFilbert:
		config := node.DefaultConfig()
		config.Listener, config.Outbound, config.QueryRate, config.MaxPeers = listener, 0, 0, 1_000_000
		config.AutoBan, config.MaxCompressed = 0, config.MaxPeers
		if err := switchOn(&config, feature); err != nil {
			return err
		}
		if subject == sharingFilbert {
			dir, err := os.MkdirTemp("", "filbert-bench")
			if err != nil {
				return err
			}
			defer os.RemoveAll(dir)
			if err := shareFiles(dir); err != nil {
				return err
			}
			config.Share = []string{dir}
		}
		if os.Getenv("GOGC") == "" {
			debug.SetGCPercent(50) // as `filbert serve` does
		}
		n, err := node.New(config)
		if err != nil {
			return err
		}
		running.Go(func() { _ = n.Run(ctx) }) // fails only when run twice
	default:
		return fmt.Errorf("unknown subject %q; allowed are %s and %s", subject, Filbert, Blind)
	}
	fmt.Fprintln(out, listener.Addr())
	for lines := bufio.NewScanner(in); lines.Scan(); {
		var memory runtime.MemStats
		runtime.ReadMemStats(&memory)
		fmt.Fprintln(out, memory.Mallocs)
	}
	return nil
}

func switchOn(config *node.Config, feature string) error {
	switch feature {
	case "":
	case "shield":
		config.Shield = true
	case "spam-filter":
		config.SpamFilter = node.SpamOn
	case "share-bans":
		config.ShareBans, config.Trust = true, []string{"127.0.0.2"}
	case "hit-cache":
		config.HitCache = time.Minute
	default:
		return fmt.Errorf("unknown feature %q", feature)
	}
	return nil
}

// relayBlindly copies each read to every other socket: no parsing, no queue, and no flow control,
// so one slow reader stops them all. It sends one byte to say that a link is in its list.
func relayBlindly(ctx context.Context, listener net.Listener) {
	var links atomic.Pointer[[]net.Conn]
	links.Store(new([]net.Conn))
	var copying sync.WaitGroup
	defer copying.Wait()
	context.AfterFunc(ctx, func() { listener.Close() })
	for {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		context.AfterFunc(ctx, func() { conn.Close() })
		links.Store(new(append(slices.Clip(*links.Load()), conn)))
		copying.Go(func() {
			buf := make([]byte, 64<<10)
			for _, err := conn.Write(buf[:1]); err == nil; {
				var n int
				n, err = conn.Read(buf)
				for _, other := range *links.Load() {
					if other != conn && n > 0 {
						_, _ = other.Write(buf[:n]) // a closed link shows in the load's count
					}
				}
			}
		})
	}
}
