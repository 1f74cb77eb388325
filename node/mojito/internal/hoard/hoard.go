// Package hoard holds the values that other nodes have stored with us, and makes the tokens by
// which they show that they receive at their address.
package hoard

import (
	"bytes"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/node/mojito/internal/message"
	"github.com/filbert-p2p/filbert/node/wire"
)

// Lifetime is how long a value is held unless its creator stores it again.
const Lifetime = time.Hour

const (
	maxHeld = 16384
	// The shares of senders with public addresses.
	maxFromAddress = 256
	maxFromRange   = 1024
	maxInKey       = 3 // from one range
)

type held struct {
	message.Value
	sender  message.Addr
	copied  bool   // another node than its creator sent it
	expires uint32 // in seconds
}

// Hoard is ready as its zero value, and not safe for concurrent use.
type Hoard struct {
	held []held // by key
}

// Len returns the number of values.
func (h *Hoard) Len() int { return len(h.held) }

// under returns the stretch that has a key.
func (h *Hoard) under(key message.ID) (start, end int) {
	start, _ = slices.BinarySearchFunc(h.held, key, func(e held, key message.ID) int { return bytes.Compare(e.Key[:], key[:]) })
	for end = start; end < len(h.held) && h.held[end].Key == key; {
		end++
	}
	return start, end
}

// Put stores, renews or withdraws a value for a sender whose token was good.
func (h *Hoard) Put(now time.Duration, sender message.Contact, v message.Value) message.Status {
	copied := v.Creator.ID != sender.ID
	if !copied {
		v.Creator.Addr.IP = sender.Addr.IP // it may not know its address, and may not claim another
	}
	switch {
	case len(v.Data) > message.MaxData:
		return message.TooLarge
	case v.Type == message.AnyType():
		return message.BadType
	case !sender.Addr.Scope().Admits(v.Creator.Addr.AddrPort()), copied && v.Data == "":
		return message.BadCreator
	}
	fresh := held{v, sender.Addr, copied, uint32((now + Lifetime) / time.Second)}
	start, end := h.under(v.Key)
	// Anyone can claim a creator's id, so its address belongs to its name.
	same := slices.IndexFunc(h.held[start:end], func(e held) bool {
		return e.Creator.ID == v.Creator.ID && e.Creator.Addr.IP == v.Creator.Addr.IP && e.Type == v.Type
	})
	switch {
	case same >= 0 && copied, same < 0 && v.Data == "":
		return message.OK // copies that renewed each other would never expire
	case same >= 0 && v.Data != "" && !h.held[start+same].copied:
		h.held[start+same] = fresh
		return message.OK
	case same >= 0:
		if h.held = slices.Delete(h.held, start+same, start+same+1); v.Data == "" {
			return message.OK
		}
		end--
	}
	return h.add(fresh, start, end)
}

func (h *Hoard) add(fresh held, start, end int) message.Status {
	if h.overQuota(fresh.sender, start, end) {
		return message.OverQuota
	}
	if end-start == message.MaxValues {
		copied := slices.IndexFunc(h.held[start:end], func(e held) bool { return e.copied })
		if copied < 0 || fresh.copied {
			return message.KeyFull
		}
		h.held[start+copied] = fresh
		return message.OK
	}
	if len(h.held) == maxHeld {
		return message.NoRoom
	}
	if len(h.held) == cap(h.held) { // append would double it
		h.held = append(make([]held, 0, len(h.held)+len(h.held)/8+8), h.held...)
	}
	h.held = slices.Insert(h.held, end, fresh)
	return message.OK
}

func (h *Hoard) overQuota(sender message.Addr, start, end int) bool {
	if sender.Scope() != wire.Public {
		return false
	}
	var fromAddress, fromRange, inKey int
	for i := range h.held {
		if other := h.held[i].sender; other.SameRange(sender) {
			if fromRange++; other.IP == sender.IP {
				fromAddress++
			}
			if start <= i && i < end {
				inKey++
			}
		}
	}
	return fromAddress >= maxFromAddress || fromRange >= maxFromRange || inKey >= maxInKey
}

// Get returns the values of a type that may be told to an asker. If creators are named, only theirs.
func (h *Hoard) Get(key message.ID, kind message.Code, creators []message.ID, asker wire.Scope) (values []message.Value) {
	start, end := h.under(key)
	for _, e := range h.held[start:end] {
		if (kind == e.Type || kind == message.AnyType()) && (len(creators) == 0 || slices.Contains(creators, e.Creator.ID)) &&
			asker.Admits(e.Creator.Addr.AddrPort()) {
			values = append(values, e.Value)
		}
	}
	return values
}

// Expire drops the values whose time is up.
func (h *Hoard) Expire(now time.Duration) {
	h.held = slices.DeleteFunc(h.held, func(e held) bool { return time.Duration(e.expires)*time.Second <= now })
}
