package pushproxy

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"strings"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/wire"
)

// A download has 20 s for a push, and may have four proxies to try.
const askTime = 4 * time.Second

// Ask has a proxy send a push for us.
func (p *Proxies) Ask(ctx context.Context, proxy netip.AddrPort, servent wire.GUID) error {
	if !p.asks.Allow(time.Now(), proxy.Addr()) {
		return errors.New("we have just asked it twice, and some servents ban for more")
	}
	ctx, cancel := context.WithTimeout(ctx, askTime)
	defer cancel()
	conn, err := p.config.Dial(ctx, proxy.String(), nil)
	if err != nil {
		return err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	push := wire.Push{Servent: servent, Addr: p.config.OwnAddr(link.AddrOf(conn.LocalAddr()).Addr()), TLS: p.config.TLS}
	if _, err := conn.Write(formatRequest(proxy, p.config.Agent, push).Bytes()); err != nil {
		return err
	}
	reply, err := wire.ReadHead(bufio.NewReader(conn))
	if err != nil {
		return fmt.Errorf("no reply: %w", err)
	}
	if strings.HasPrefix(reply.Get("Server"), "Filbert/") {
		p.asks.Forgive(proxy.Addr())
	}
	switch code, _ := reply.Status(); code {
	case http.StatusAccepted, http.StatusNonAuthoritativeInfo: // gtk-gnutella's word for a push sent along a route
		return nil
	case http.StatusGone:
		return errors.New("the source is not linked to it")
	default:
		return fmt.Errorf("it answered %d", code)
	}
}
