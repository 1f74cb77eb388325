package node_test

import (
	"context"
	"fmt"
	"log"
	"sync"
	"time"

	"github.com/filbert-p2p/filbert/node"
)

// Two nodes in one process, the second linked to the first.
func Example() {
	ctx, stop := context.WithCancel(context.Background())
	var running sync.WaitGroup
	start := func(connect ...string) *node.Node {
		config := node.DefaultConfig()
		config.Listen, config.Connect = "127.0.0.1:0", connect
		n, err := node.New(config)
		if err != nil {
			log.Fatal(err)
		}
		running.Go(func() { _ = n.Run(ctx) })
		return n
	}
	hub := start()
	start(hub.Addr().String())

	for len(hub.Peers()) == 0 {
		time.Sleep(time.Millisecond)
	}
	fmt.Println("linked to", hub.Peers()[0].Addr.Addr())
	stop()
	running.Wait()
	// Output: linked to 127.0.0.1
}
