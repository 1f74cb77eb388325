package ledger

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/filbert-p2p/filbert/node/internal/mesh/access"
)

const (
	// MaxNews bounds the payload of one message.
	MaxNews = 8 << 10
	// MaxReason is how many bytes of a reason travel.
	MaxReason = 255

	// A ban that is longer travels as one for good.
	maxLength = 100 * 365 * 24 * time.Hour
	fixedSize = 8 + 1 + 4 + 8 + 8
)

// ErrMalformed is returned for what no hub of ours sends.
var ErrMalformed = errors.New("malformed record of a shared ban")

var order = binary.LittleEndian

// Record is a ban, or the lifting of the ban with that ID.
type Record struct {
	ID     uint64 `json:"id,string"`
	Lifted bool   `json:"lifted,omitempty"`
	// Author is the member who signed it, or 0 on an open network.
	Author uint32 `json:"author,omitempty"`
	// Millis is how long the ban lasts from Since, or would have if it were not lifted; 0 is for good.
	Millis    int64        `json:"milliseconds,omitempty"`
	Range     access.Range `json:"range,omitzero"`
	Reason    string       `json:"reason,omitempty"`
	Signature []byte       `json:"signature,omitempty"`

	// Since is by our own clock. It travels as an age, so no two clocks are ever compared.
	Since time.Time `json:"since"`
	// Origin is the hub that made a ban on an open network, as its neighbour saw it. It is zero for this hub.
	Origin netip.AddrPort `json:"origin,omitzero"`
	// Own is the fingerprint of the operator's ban that this stands for, while the operator has that. It stays here.
	Own string `json:"own,omitempty"`
}

// Until is zero for a ban without end.
func (r *Record) Until() time.Time {
	if r.Millis == 0 {
		return time.Time{}
	}
	return r.Since.Add(time.Duration(r.Millis) * time.Millisecond)
}

func (r *Record) over(now time.Time) bool { return r.Millis != 0 && !r.Until().After(now) }

func (r *Record) wellFormed() bool {
	return r.Millis >= 0 && r.Millis <= maxLength.Milliseconds() && r.Lifted == (r.Range == access.Range{}) && (!r.Lifted || r.Reason == "") &&
		len(r.Reason) <= MaxReason && utf8.ValidString(r.Reason) && r.Origin.Addr().Zone() == ""
}

// statement is what the author signs: all that no one on the way has to change.
func (r *Record) statement() []byte {
	lifted, addresses := byte(1), ""
	if !r.Lifted {
		lifted, addresses = 0, r.Range.String()
	}
	text := order.AppendUint32(append(order.AppendUint64(nil, r.ID), lifted), r.Author)
	return appendField(appendField(order.AppendUint64(text, uint64(r.Millis)), addresses), r.Reason)
}

func (r *Record) bytes(now time.Time) []byte {
	// Rounded up, so that passing a ban on does not lengthen it.
	age := (min(max(now.Sub(r.Since), 0), maxLength) + time.Millisecond - 1).Milliseconds()
	origin := ""
	if r.Origin.IsValid() {
		origin = r.Origin.String()
	}
	return appendField(appendField(append(order.AppendUint64(nil, uint64(age)), r.statement()...), string(r.Signature)), origin)
}

func appendField(dst []byte, field string) []byte {
	return append(append(dst, byte(len(field))), field...)
}

func parseNews(now time.Time, payload []byte) (records []Record, err error) {
	if len(payload) > MaxNews {
		return nil, ErrMalformed
	}
	for len(payload) > 0 {
		var r Record
		if r, payload, err = parseRecord(now, payload); err != nil {
			return nil, err
		}
		records = append(records, r)
	}
	return records, nil
}

func parseRecord(now time.Time, data []byte) (r Record, rest []byte, err error) {
	if len(data) < fixedSize || order.Uint64(data) > uint64(maxLength.Milliseconds()) || data[16] > 1 {
		return r, nil, ErrMalformed
	}
	r.Since = now.Add(-time.Duration(order.Uint64(data)) * time.Millisecond)
	r.ID, r.Lifted, r.Author, r.Millis = order.Uint64(data[8:]), data[16] == 1, order.Uint32(data[17:]), int64(order.Uint64(data[21:]))
	rest = data[fixedSize:]
	var addresses, signature, origin string
	for _, field := range []*string{&addresses, &r.Reason, &signature, &origin} {
		if len(rest) == 0 || len(rest) <= int(rest[0]) {
			return r, nil, ErrMalformed
		}
		end := 1 + int(rest[0])
		*field, rest = string(rest[1:end]), rest[end:]
	}
	if r.Signature = []byte(signature); addresses != "" {
		r.Range, err = access.ParseRange(addresses)
	}
	if err != nil || r.Origin.UnmarshalText([]byte(origin)) != nil || !r.wellFormed() {
		return r, nil, ErrMalformed
	}
	return r, rest, nil
}

// asSaved returns a text as it comes back from JSON.
func asSaved(text string) string { return string([]rune(text)) }

func shortened(reason string) string {
	reason = asSaved(reason)
	return strings.ToValidUTF8(reason[:min(len(reason), MaxReason)], "")
}
