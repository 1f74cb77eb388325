package main

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"strings"

	"github.com/filbert-p2p/filbert/node/wire"
)

type extension struct {
	ID   wire.Text `json:"id"`
	Data string    `json:"data"` // in hex
}

type extensions []extension

type qrpReset struct {
	Slots    uint32 `json:"slots"`
	Infinity uint8  `json:"infinity"`
}

type qrpPatch struct {
	Part      uint8 `json:"part"`
	Parts     uint8 `json:"parts"`
	Zlib      bool  `json:"zlib"`
	EntryBits uint8 `json:"bits"`
}

func parseGGEP(block []byte) (found extensions) {
	for _, e := range wire.ParseExtensions(block) {
		found = append(found, extension{wire.Text(e.ID), hex.EncodeToString(e.Data)})
	}
	return found
}

func (all extensions) String() string {
	shown := make([]string, len(all))
	for i, e := range all {
		if shown[i] = e.ID.Printable(); e.Data != "" {
			shown[i] += "=" + e.Data
		}
	}
	return "GGEP{" + strings.Join(shown, " ") + "}"
}

func (d *description) setGGEP(block []byte) {
	if d.GGEP = parseGGEP(block); len(d.GGEP) > 0 {
		d.details = append(d.details, d.GGEP.String())
	}
}

func (d *description) trailer(b []byte) {
	t, ok := wire.ParseTrailer(b)
	if !ok {
		if len(b) > 0 {
			d.details = append(d.details, "trailer="+d.Trailer)
		}
		return
	}
	d.Vendor, d.Firewalled, d.Busy = t.Vendor, &t.Firewalled, &t.Busy
	d.details = append(d.details, fmt.Sprintf("vendor=%s firewalled=%t busy=%t", t.Vendor, t.Firewalled, t.Busy))
	d.Proxies = t.Proxies
	for _, proxy := range t.Proxies.All() {
		d.details = append(d.details, "proxy="+proxy.String())
	}
	// GGEP follows the flags, whose length follows the vendor. LimeWire puts one byte of its own first.
	private := b[len(t.Vendor)+1+int(b[len(t.Vendor)]):]
	if d.setGGEP(private); len(d.GGEP) == 0 && len(private) > 0 {
		d.setGGEP(private[1:])
	}
}

func (d *description) bye(payload []byte) error {
	bye, err := wire.ParseBye(payload)
	if err != nil {
		return err
	}
	d.Code, d.Reason = &bye.Code, &bye.Reason
	d.details = append(d.details, fmt.Sprintf(`code=%d reason="%s"`, bye.Code, bye.Reason.Printable()))
	return nil
}

func (d *description) qrp(payload []byte) error {
	q, err := wire.ParseQRP(payload)
	switch {
	case err != nil:
		return err
	case q.Part == 0:
		d.Reset = &qrpReset{q.Slots, q.Infinity}
		d.details = append(d.details, fmt.Sprintf("reset slots=%d infinity=%d", q.Slots, q.Infinity))
	default:
		d.Patch = &qrpPatch{q.Part, q.Parts, q.Zlib, q.EntryBits}
		d.details = append(d.details, fmt.Sprintf("patch %d/%d zlib=%t bits=%d", q.Part, q.Parts, q.Zlib, q.EntryBits))
	}
	return nil
}

var vendorMessageNames = map[string]string{
	"0000/0": "messages-supported", "0000/10": "features-supported", "BEAR/4": "hops-flow",
	"BEAR/7": "tcp-connect-back", "GTKG/7": "udp-connect-back", "LIME/7": "tcp-connect-back-redirect", "LIME/8": "udp-connect-back-redirect",
	"BEAR/11": "query-status-request", "BEAR/12": "query-status",
	"LIME/21": "push-proxy-request", "LIME/22": "push-proxy-ack", "GTKG/21": "push-proxy-cancel",
	"LIME/12": "hits-offer", "LIME/11": "hits-claim", "LIME/13": "hits-proxy-veto",
}

// vendorMessage shows the id that the payload starts with: vendor, selector and version.
func (d *description) vendorMessage(payload []byte) error {
	const idSize = 8
	if len(payload) < idSize {
		return fmt.Errorf("%w vendor: %d bytes, where %d is the least", wire.ErrMalformed, len(payload), idSize)
	}
	vendor := wire.Text(strings.ReplaceAll(string(payload[:4]), "\x00", "0")).Printable()
	kind := fmt.Sprintf("%s/%d", vendor, binary.LittleEndian.Uint16(payload[4:]))
	d.VendorMessage = fmt.Sprintf("%sv%d", kind, binary.LittleEndian.Uint16(payload[6:]))
	d.details = append(d.details, "id="+d.VendorMessage)
	if d.VendorName = vendorMessageNames[kind]; d.VendorName != "" {
		d.details = append(d.details, "name="+d.VendorName)
	}
	return nil
}

func (d *description) hsep(payload []byte) (err error) {
	d.Triples, err = wire.ParseHSEP(payload)
	for hops, t := range d.Triples {
		d.details = append(d.details, fmt.Sprintf("%d:{hosts=%d files=%d kib=%d}", hops, t.Hosts, t.Files, t.KiB))
	}
	return err
}
