package ledger

import (
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/mesh/access"
)

// The operator's bans are in a file of their own, which is also changed by hand, and while nothing is shared.
// The ledger follows that file, and so a crash between the two saves loses nothing.

// Fingerprint tells one ban of the operator's from any other, also after a restart.
func Fingerprint(b access.Ban) string {
	sum := sha256.Sum256(fmt.Appendf(nil, "%s %d %d %s", b.Range, b.Since.UnixNano(), b.Until.UnixNano(), asSaved(b.Reason)))
	return base64.RawStdEncoding.EncodeToString(sum[:12])
}

// Follow takes all the operator's bans. It shares those that are new, and lifts those that have gone.
// It returns the fingerprints of those that others have lifted, which the caller is to remove.
func (l *Ledger) Follow(now time.Time, own []access.Ban) (lifted map[string]bool) {
	defer l.trim(now)
	prints, present := make([]string, len(own)), map[string]bool{}
	for i, b := range own {
		prints[i] = Fingerprint(b)
		present[prints[i]] = true
	}
	lifted = map[string]bool{}
	known := map[string]bool{}
	for _, r := range l.records {
		switch known[r.Own] = true; {
		case r.Own == "":
		case present[r.Own] && r.Lifted:
			lifted[r.Own] = true
		case !present[r.Own] && !r.Lifted:
			l.lift(now, r)
		}
	}
	for i, b := range own {
		if !known[prints[i]] && l.Speaks() {
			l.share(now, b, prints[i])
		}
	}
	return lifted
}

func (l *Ledger) share(now time.Time, b access.Ban, fingerprint string) {
	r := &Record{ID: l.newID(), Range: b.Range, Reason: shortened(b.Reason), Since: b.Since, Own: fingerprint}
	if age := now.Sub(b.Since); age < 0 || age > maxLength { // a ban written by hand need not say since when
		r.Since = now
	}
	if length := b.Until.Sub(r.Since); !b.Until.IsZero() && length <= maxLength {
		r.Millis = max(length.Milliseconds(), 1)
	}
	if (b.Until.IsZero() || b.Until.After(now)) && !r.over(now) && l.hasRoomFor(r) {
		l.sign(r)
	}
}

// Removed is called once the bans that Follow returned are gone from the disk. If the operator writes one again, it is a new one.
func (l *Ledger) Removed(own []access.Ban) {
	l.unlink(own, func(r *Record) bool { return r.Lifted })
}

// Rescue is called before Follow if the operator's file was lost or damaged. The bans that it lacks
// were not lifted, and stay in force as those of other hubs do.
func (l *Ledger) Rescue(own []access.Ban) {
	l.unlink(own, func(r *Record) bool { return !r.Lifted })
}

// unlink has records stand for none of the operator's bans, if theirs is not among these.
func (l *Ledger) unlink(own []access.Ban, chosen func(*Record) bool) {
	present := map[string]bool{}
	for _, b := range own {
		present[Fingerprint(b)] = true
	}
	for _, r := range l.records {
		if r.Own != "" && !present[r.Own] && chosen(r) {
			r.Own = ""
			l.changes++
		}
	}
}

// Lift lifts every ban of exactly these addresses that we know of, and reports whether there was one.
func (l *Ledger) Lift(now time.Time, addresses access.Range) (found bool) {
	defer l.trim(now)
	for _, r := range l.records {
		if !r.Lifted && r.Range == addresses {
			l.lift(now, r)
			found = true
		}
	}
	return found
}

// lift holds on this hub alone while our word does not count.
func (l *Ledger) lift(now time.Time, ban *Record) {
	r := &Record{ID: ban.ID, Lifted: true, Since: now}
	if ban.Millis != 0 {
		r.Millis = min(max(ban.Until().Sub(now).Milliseconds(), 1), ban.Millis)
	}
	l.sign(r)
}

func (l *Ledger) sign(r *Record) {
	r.Author = l.authors.Number()
	r.Signature = l.authors.SignBan(r.statement())
	l.put(r, nil)
}
