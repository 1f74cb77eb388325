package flowctl

// Class is a message's place in the send order. The most urgent is the lowest.
type Class uint8

// The classes, in send order. Classes is their number, which may grow.
const (
	Control Class = iota // liveness, routing tables, Bye: small, in order, and never displaced
	Push
	Hit
	OwnQuery
	Query
	Pong
	Ping
	Classes
)

// String returns the name that metrics use for c.
func (c Class) String() string {
	return [...]string{"control", "push", "hit", "own_query", "query", "pong", "ping", "unknown"}[min(c, Classes)]
}

// Loss is why a message left the queue unsent.
type Loss uint8

// The losses.
const (
	Full   Loss = iota // shed, or refused, for want of room
	Stale              // waited until it was not worth sending
	Closed             // still waiting when the link closed
)
