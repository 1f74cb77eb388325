package hoard

import (
	"strings"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node/mojito/internal/message"
	"github.com/filbert-p2p/filbert/node/wire"
)

func node(network, host int) message.Contact {
	return message.Contact{ID: message.ID{byte(network), byte(host)}, Addr: message.Addr{IP: [4]byte{198, 18, byte(network), byte(host)}, Port: 1}}
}

func keyOf(n int) message.ID { return message.ID{byte(n >> 8), byte(n)} }

func value(creator message.Contact, key int, data string) message.Value {
	return message.Value{Creator: creator, Key: keyOf(key), Data: data}
}

func (h *Hoard) data(key int) (all string) {
	for _, v := range h.Get(keyOf(key), message.AnyType(), nil, wire.Public) {
		all += v.Data
	}
	return all
}

func TestHoardIsBounded(t *testing.T) {
	for _, c := range []struct {
		name    string
		nth     func(n int) (sender message.Contact, key int)
		most    int
		refusal message.Status
	}{
		{"an address", func(n int) (message.Contact, int) { return node(1, 1), n }, maxFromAddress, message.OverQuota},
		{"a range", func(n int) (message.Contact, int) { return node(1, n), n }, maxFromRange, message.OverQuota},
		{"a range in a key", func(n int) (message.Contact, int) { return node(1, n), 0 }, maxInKey, message.OverQuota},
		{"a key", func(n int) (message.Contact, int) { return node(n, 1), 0 }, message.MaxValues, message.KeyFull},
		{"all", func(n int) (message.Contact, int) {
			return message.Contact{Addr: message.Addr{IP: [4]byte{10, 0, 0, 1}, Port: 1}}, n
		}, maxHeld, message.NoRoom},
	} {
		var h Hoard
		status := message.OK
		for n := 0; n <= c.most && status == message.OK; n++ {
			sender, key := c.nth(n)
			status = h.Put(0, sender, value(sender, key, "x"))
		}
		first, key := c.nth(0)
		if renewal := h.Put(0, first, value(first, key, "y")); status != c.refusal || h.Len() != c.most || renewal != message.OK {
			t.Errorf("%s: %d held, then status %d; a renewal gets %d", c.name, h.Len(), status, renewal)
		}
	}
}

func TestBadValuesAreRefused(t *testing.T) {
	var h Hoard
	sender, private := node(1, 1), node(2, 2)
	private.Addr.IP[0] = 10
	for want, v := range map[message.Status]message.Value{
		message.TooLarge:   value(sender, 0, strings.Repeat("x", message.MaxData+1)),
		message.BadType:    {Creator: sender, Type: message.AnyType(), Data: "x"},
		message.BadCreator: value(private, 0, "x"),
	} {
		if got := h.Put(0, sender, v); got != want || h.Len() != 0 {
			t.Errorf("status %d, want %d", got, want)
		}
	}
}

func TestOnlyItsCreatorChangesAValue(t *testing.T) {
	var h Hoard
	creator, other := node(1, 1), node(2, 2)
	impostor := message.Contact{ID: creator.ID, Addr: other.Addr}
	h.Put(0, other, value(creator, 0, "copy"))
	h.Put(0, creator, value(creator, 0, "true"))
	for _, sender := range []message.Contact{other, impostor} {
		h.Put(0, sender, value(creator, 0, "false"))
		h.Put(0, sender, value(creator, 0, ""))
	}
	if got := h.data(0); got != "true" {
		t.Errorf("held: %q", got)
	}
	if h.Put(0, creator, value(creator, 0, "")); h.Len() != 0 {
		t.Error("it was not withdrawn")
	}
}

func TestACopyGivesWayInAFullKey(t *testing.T) {
	var h Hoard
	for n := range message.MaxValues {
		h.Put(0, node(n, 1), value(node(n, 2), 0, "c"))
	}
	if h.Put(0, node(99, 1), value(node(99, 1), 0, "!")); !strings.Contains(h.data(0), "!") || h.Len() != message.MaxValues {
		t.Errorf("held: %q", h.data(0))
	}
}

func TestValuesExpireUnlessTheirCreatorRenews(t *testing.T) {
	var h Hoard
	creator := node(1, 1)
	for key, renewer := range []message.Contact{creator, node(2, 2)} {
		h.Put(0, creator, value(creator, key, "x"))
		h.Put(time.Minute, renewer, value(creator, key, "x"))
	}
	if h.Expire(Lifetime); h.data(0) != "x" || h.data(1) != "" {
		t.Errorf("renewed by its creator: %q; by another: %q", h.data(0), h.data(1))
	}
}

func TestTokenHoldsForOneAddressAndSomeHours(t *testing.T) {
	tokens, others, ip := NewTokens([]byte("a")), NewTokens([]byte("b")), [4]byte{198, 18, 0, 1}
	token := tokens.For(tokenPeriod-1, ip)
	if !tokens.Valid(2*tokenPeriod-1, ip, token[:]) {
		t.Error("it expired early")
	}
	if tokens.Valid(2*tokenPeriod, ip, token[:]) || tokens.Valid(0, [4]byte{198, 18, 0, 2}, token[:]) || others.Valid(0, ip, token[:]) || tokens.Valid(0, ip, nil) {
		t.Error("it holds where it should not")
	}
}
