package main

import (
	"context"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"golang.org/x/term"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/admin"
)

const peersWidth = 100

type peersCommand struct {
	nodeFlags
	Sort  string `default:"id" placeholder:"KEY" help:"Order by ${peer_keys}. A - before the key puts the largest first."`
	Wide  bool   `help:"Show every column, and cut nothing."`
	Watch bool   `help:"Print again every second, until interrupted."`

	order func(a, b *node.Peer) int
}

func (*peersCommand) Help() string {
	return `The table fits in 100 columns: long names are cut, and columns that do not fit are left out. --wide shows them all,
and --json has every figure.

	KIND       ultrapeer (a hub), leaf, or neither: cached if it
	           caches pongs, old if it floods pings
	UP, RTT    the connection's age, and a ping's round-trip time
	IN B/s     bytes a second from the neighbour, over about 10 s
	OUT B/s    bytes a second to it
	DROPPED    messages dropped on arrival (in) or from our queue (out)
	QUEUE      bytes that wait to be sent to it
	SHIELD     whether --shield spares it the flood of queries, or why not

With --wide:

	PING-PUSH  bytes a second for each type of message, in/out
	MESSAGES   how many have come in and gone out
	SPEED      bytes a second that the path to it carries, once it is full
	DELAY      how long our bytes wait on that path

` + example("peers --sort -out --watch")
}

func (c *peersCommand) Validate() (err error) {
	c.Sort = strings.ToLower(strings.TrimSpace(c.Sort))
	if c.order, err = admin.PeerOrder(c.Sort); err != nil {
		return fmt.Errorf("--sort: %w", err)
	}
	return nil
}

func (c *peersCommand) Run(ctx context.Context) error {
	for client := c.client(); ; {
		peers, err := client.Peers(ctx)
		if ctx.Err() != nil {
			return nil
		}
		if err == nil {
			slices.SortFunc(peers, func(a, b node.Peer) int { return c.order(&a, &b) })
			err = c.print(peers)
		}
		if err != nil || !c.Watch {
			return err
		}
		select {
		case <-ctx.Done():
		case <-time.After(time.Second):
		}
	}
}

func (c *peersCommand) print(peers []node.Peer) error {
	if c.Watch && !c.JSON && isTerminal(os.Stdout) {
		fmt.Print("\x1b[H\x1b[2J")
	}
	switch {
	case c.JSON:
		return printJSON(peers...)
	case len(peers) == 0:
		fmt.Fprintln(os.Stderr, "The node has no neighbours; `filbert status` says why, and what to do.")
		return nil
	}
	width := peersWidth
	if c.Wide {
		width = 0
	} else if window, _, err := term.GetSize(int(os.Stdout.Fd())); err == nil && window > 0 {
		width = min(width, window)
	}
	_, err := fmt.Println(strings.Join(peerTable(peers, strings.TrimPrefix(c.Sort, "-"), width), "\n"))
	return err
}
