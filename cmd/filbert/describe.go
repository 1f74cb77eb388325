package main

import (
	"encoding/hex"
	"fmt"
	"net/netip"
	"strings"

	"github.com/filbert-p2p/filbert/node/wire"
)

// description is one message as `decode` prints it. Fields that its type lacks are left out.
type description struct {
	Type   string    `json:"type"`
	Name   string    `json:"name,omitempty"` // of a type that metrics call "other"
	GUID   wire.GUID `json:"guid"`
	TTL    uint8     `json:"ttl"`
	Hops   uint8     `json:"hops"`
	Length int       `json:"length"`
	Error  string    `json:"error,omitempty"`

	IP        netip.Addr `json:"ip,omitzero"`
	IPv6      netip.Addr `json:"ipv6,omitzero"` // beside an IPv4 address
	Port      *uint16    `json:"port,omitempty"`
	Files     *uint32    `json:"files,omitempty"`
	Kilobytes *uint32    `json:"kilobytes,omitempty"`
	Speed     *uint32    `json:"speed,omitempty"`
	Flags     string     `json:"flags,omitempty"`
	Text      *wire.Text `json:"text,omitempty"`
	WholeText wire.Text  `json:"whole_text,omitempty"` // of GGEP XQ
	Index     *uint32    `json:"index,omitempty"`
	Servent   *wire.GUID `json:"servent,omitempty"`
	Trailer   string     `json:"trailer,omitempty"` // in hex
	Results   []result   `json:"results,omitempty"`

	Vendor        string        `json:"vendor,omitempty"`
	Firewalled    *bool         `json:"firewalled,omitempty"`
	Busy          *bool         `json:"busy,omitempty"`
	Code          *int          `json:"code,omitempty"`
	Reason        *wire.Text    `json:"reason,omitempty"`
	SHA1s         []wire.SHA1   `json:"urns,omitempty"`
	GGEP          extensions    `json:"ggep,omitempty"`
	Reset         *qrpReset     `json:"reset,omitempty"`
	Patch         *qrpPatch     `json:"patch,omitempty"`
	VendorMessage string        `json:"vendor_message,omitempty"`
	VendorName    string        `json:"vendor_message_name,omitempty"`
	Proxies       wire.Proxies  `json:"proxies,omitzero"`
	Triples       []wire.Triple `json:"triples,omitempty"`

	details []string // the same, for people
}

type result struct {
	Index uint32     `json:"index"`
	Size  int64      `json:"size"`
	Name  wire.Text  `json:"name"`
	SHA1  wire.SHA1  `json:"urn,omitzero"`
	Tiger wire.Tiger `json:"tiger,omitzero"`
	GGEP  extensions `json:"ggep,omitempty"`
}

func describe(m wire.Message) *description {
	d := &description{Type: m.Type().Kind().String(), GUID: m.GUID(), TTL: m.TTL(), Hops: m.Hops(), Length: len(m.Payload())}
	var err error
	switch m.Type() {
	case wire.TypePing:
		d.setGGEP(m.Payload())
	case wire.TypePong:
		err = d.pong(m.Payload())
	case wire.TypeQuery:
		err = d.query(m.Payload())
	case wire.TypeHit:
		err = d.hit(m.Payload())
	case wire.TypePush:
		err = d.push(m.Payload())
	case wire.TypeBye:
		err = d.bye(m.Payload())
	case wire.TypeQRP:
		err = d.qrp(m.Payload())
	case wire.TypeVendor:
		err = d.vendorMessage(m.Payload())
	case wire.TypeHSEP:
		err = d.hsep(m.Payload())
	}
	if m.Type().Kind() == wire.KindOther {
		d.Name = m.Type().String()
	}
	if err != nil {
		d.Error, d.details = err.Error(), []string{err.Error()}
	}
	return d
}

func (d *description) setAddr(addr netip.AddrPort, ipv6 netip.Addr) {
	d.IP, d.Port = addr.Addr(), new(addr.Port())
	d.details = append(d.details, "addr="+addr.String())
	if d.IPv6 = ipv6; ipv6.IsValid() {
		d.details = append(d.details, "ipv6="+ipv6.String())
	}
}

func (d *description) pong(payload []byte) error {
	pong, err := wire.ParsePong(payload)
	if err != nil {
		return err
	}
	d.setAddr(pong.Addr, pong.IPv6)
	d.Files, d.Kilobytes = &pong.Files, &pong.Kilobytes
	d.details = append(d.details, fmt.Sprintf("files=%d kb=%d", pong.Files, pong.Kilobytes))
	d.setGGEP(payload[wire.PongSize-wire.HeaderSize:])
	return nil
}

func (d *description) query(payload []byte) error {
	query, err := wire.ParseQuery(payload)
	if err != nil {
		return err
	}
	if d.Text = &query.Text; query.Flags&wire.QueryHasFlags != 0 {
		d.Flags = fmt.Sprintf("%04x", query.Flags)
		d.details = append(d.details, "flags="+d.Flags)
	} else {
		d.Speed = new(uint32(query.MinSpeed()))
		d.details = append(d.details, fmt.Sprint("speed=", *d.Speed))
	}
	d.details = append(d.details, `text="`+query.Text.Printable()+`"`)
	if whole := query.WholeText(); whole != query.Text {
		d.WholeText, d.details = whole, append(d.details, `whole_text="`+whole.Printable()+`"`)
	}
	d.SHA1s = query.SHA1s()
	for _, hash := range d.SHA1s {
		d.details = append(d.details, hash.String())
	}
	d.setGGEP(query.Extensions)
	return nil
}

func (d *description) hit(payload []byte) error {
	hit, err := wire.ParseHit(payload)
	if err != nil {
		return err
	}
	outline, _ := wire.OutlineHit(payload)
	d.setAddr(hit.Addr, outline.IPv6)
	d.Speed, d.Servent, d.Trailer = &hit.Speed, &hit.Servent, hex.EncodeToString(hit.Trailer)
	d.details = append(d.details, fmt.Sprintf("speed=%d servent=%s", hit.Speed, hit.Servent))
	d.trailer(hit.Trailer)
	for _, r := range hit.Results {
		size, hash := r.Details()
		d.Results = append(d.Results, result{r.Index, size, r.Name, hash, r.Tiger(), parseGGEP(r.Extensions)})
	}
	return nil
}

func (d *description) push(payload []byte) error {
	push, err := wire.ParsePush(payload)
	if err != nil {
		return err
	}
	d.setAddr(push.Addr, push.IPv6)
	d.Servent, d.Index = &push.Servent, &push.Index
	d.details = append(d.details, fmt.Sprintf("servent=%s index=%d", push.Servent, push.Index))
	d.setGGEP(payload[wire.PushSize-wire.HeaderSize:])
	return nil
}

func (d *description) String() string {
	name := d.Type
	if d.Name != "" {
		name = d.Name
	}
	head := fmt.Sprintf("%s guid=%s ttl=%d hops=%d len=%d", name, d.GUID, d.TTL, d.Hops, d.Length)
	lines := []string{strings.Join(append([]string{head}, d.details...), " ")}
	for _, r := range d.Results {
		line := fmt.Sprintf(`     index=%d size=%d name="%s"`, r.Index, r.Size, r.Name.Printable())
		if !r.SHA1.IsZero() {
			line += " " + r.SHA1.String()
		}
		if len(r.GGEP) > 0 {
			line += " " + r.GGEP.String()
		}
		lines = append(lines, line)
	}
	return strings.Join(lines, "\n")
}
