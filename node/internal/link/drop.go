package link

// Drop is why a message went no further.
type Drop uint8

// Handled is the outcome for a message that was not dropped.
const Handled Drop = 0

// The reasons to drop a message that was received.
var (
	DropDuplicate  = drop("duplicate")
	DropTTL        = drop("ttl")
	DropNoRoute    = drop("no_route")
	DropThrottled  = drop("throttled")
	DropRateLimit  = drop("rate_limit")
	DropMalformed  = drop("malformed")
	DropUnknown    = drop("unknown_type")
	DropTooLarge   = drop("too_large")
	DropScope      = drop("scope")
	DropBlocked    = drop("blocked")
	DropSpam       = drop("spam")
	DropReplyLimit = drop("reply_limit")
	DropUnasked    = drop("unasked")
	DropDeclined   = drop("declined") // a favour that we do not, or not so often, do
	DropFull       = drop("full")
)

// And a copy that was queued.
var (
	dropQueueFull = drop("queue_full")
	dropStale     = drop("stale")
	dropClosed    = drop("closed")
)

var drops = []string{Handled: ""} // filled by the lines above, and then never changed

func drop(name string) Drop {
	drops = append(drops, name)
	return Drop(len(drops) - 1)
}
