package library

import (
	"encoding/binary"
	"errors"
	"hash/crc32"

	"github.com/filbert-p2p/filbert/node/wire"
)

var errChecksum = errors.New("a record does not match its checksum")

// record is what the store holds under a file's path. In order, and big-endian: the index, the
// stamp's three numbers, the hash, and a CRC-32 of the path and all that, since bbolt keeps none.
type record struct {
	index uint32
	stamp stamp
	hash  wire.SHA1
}

const recordSize = 4 + 3*8 + len(wire.SHA1{}) + crc32.Size

func (r record) encode(path []byte) []byte {
	b := binary.BigEndian.AppendUint32(make([]byte, 0, recordSize), r.index)
	for _, n := range [...]int64{r.stamp.size, r.stamp.modified, r.stamp.changed} {
		b = binary.BigEndian.AppendUint64(b, uint64(n))
	}
	b = append(b, r.hash[:]...)
	return binary.BigEndian.AppendUint32(b, checksum(path, b))
}

func decodeRecord(path, b []byte) (record, error) {
	const body = recordSize - crc32.Size
	if len(b) != recordSize || binary.BigEndian.Uint32(b[body:]) != checksum(path, b[:body]) {
		return record{}, errChecksum
	}
	number := func(at int) int64 { return int64(binary.BigEndian.Uint64(b[at:])) }
	return record{binary.BigEndian.Uint32(b), stamp{number(4), number(12), number(20)}, wire.SHA1(b[28:body])}, nil
}

func checksum(path, body []byte) uint32 {
	return crc32.Update(crc32.ChecksumIEEE(path), crc32.IEEETable, body)
}
