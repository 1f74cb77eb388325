package node

// dropReason is why a message went no further.
type dropReason uint8

const (
	// Of a message received.
	dropDuplicate dropReason = iota
	dropTTL
	dropNoRoute
	dropThrottled
	dropRateLimit
	dropMalformed
	dropUnknown
	dropTooLarge
	dropScope
	dropBlocked
	dropReplyLimit
	dropFull
	// Of a copy that was queued for a link.
	dropQueueFull
	dropStale
	dropClosed
	dropReasons
	// handled is what a router returns for a message that it did not drop.
	handled = dropReasons
)

var dropReasonNames = [dropReasons]string{
	dropDuplicate: "duplicate", dropTTL: "ttl", dropNoRoute: "no_route", dropThrottled: "throttled",
	dropRateLimit: "rate_limit", dropMalformed: "malformed", dropUnknown: "unknown_type", dropTooLarge: "too_large",
	dropScope: "scope", dropBlocked: "blocked", dropReplyLimit: "reply_limit", dropFull: "full",
	dropQueueFull: "queue_full", dropStale: "stale", dropClosed: "closed",
}
