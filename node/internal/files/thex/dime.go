package thex

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// The first two bytes of a DIME record.
const (
	dimeVersion = 1 << 3
	versionMask = 0xF8
	firstRecord = 4
	lastRecord  = 2
	continued   = 1 // the next record has more of the data

	mediaType = 1 << 4
	uriType   = 2 << 4
)

const (
	headerSize = 12
	maxRecords = 256
)

var errCutShort = errors.New("a DIME record is cut short")

// record is one part of a DIME message.
type record struct {
	id, kind string
	data     []byte
}

func (r record) append(b []byte, place, format byte) []byte {
	b = append(b, dimeVersion|place, format, 0, 0)
	b = binary.BigEndian.AppendUint16(b, uint16(len(r.id)))
	b = binary.BigEndian.AppendUint16(b, uint16(len(r.kind)))
	b = binary.BigEndian.AppendUint32(b, uint32(len(r.data)))
	for _, field := range [][]byte{[]byte(r.id), []byte(r.kind), r.data} {
		b = append(append(b, field...), make([]byte, -len(field)&3)...)
	}
	return b
}

// parseDIME joins the records that continue one another.
func parseDIME(b []byte) (records []record, err error) {
	continues := false
	for range maxRecords {
		if len(b) < headerSize {
			return nil, errCutShort
		}
		flags, order := b[0], binary.BigEndian
		if flags&versionMask != dimeVersion {
			return nil, errors.New("it is not a DIME message")
		}
		lengths := [...]int64{int64(order.Uint16(b[2:])), int64(order.Uint16(b[4:])), int64(order.Uint16(b[6:])), int64(order.Uint32(b[8:]))}
		var fields [len(lengths)][]byte // options, id, type and data
		b = b[headerSize:]
		for i, n := range lengths {
			if n > int64(len(b)) {
				return nil, errCutShort
			}
			fields[i], b = b[:n:n], b[min(n+(-n&3), int64(len(b))):]
		}
		if last := len(records) - 1; continues {
			records[last].data = append(records[last].data, fields[3]...)
		} else {
			records = append(records, record{string(fields[1]), string(fields[2]), fields[3]})
		}
		if continues = flags&continued != 0; flags&lastRecord != 0 {
			return records, nil
		}
	}
	return nil, fmt.Errorf("it has more than %d DIME records", maxRecords)
}
