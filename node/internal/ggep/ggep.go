// Package ggep reads and writes GGEP blocks, the named values that 0.6 adds to the messages of 0.4.
//
// Framing a block costs no more than its length. A value is unpacked only when it is asked for, and
// is never itself read as a block.
package ggep

import (
	"bytes"
	"compress/zlib"
	"errors"
	"fmt"
	"io"
)

// Magic is a block's first byte.
const Magic = 0xC3

// The bits of a field's first byte.
const (
	flagLast     = 0x80
	flagCOBS     = 0x40
	flagDeflate  = 0x20
	flagReserved = 0x10
	idLengthMask = 0x0F
)

// A length is up to three digits of six bits, most significant first.
const (
	digitMore = 0x80
	digitLast = 0x40
	digitBits = 6
	digitMask = 1<<digitBits - 1
	maxDigits = 3
)

// maxFields is several times what any servent puts in a block.
const maxFields = 64

var errCutShort = errors.New("GGEP block is cut short")

// Field is one named value, still packed. It is a view of the block.
type Field struct {
	ID     []byte
	flags  byte
	packed []byte
}

// Walk visits the fields of the block at the start of b, or none if it is damaged, and returns the
// bytes that follow it.
func Walk(b []byte, visit func(Field)) (rest []byte, err error) {
	if _, err := walk(b, func(Field) {}); err != nil {
		return nil, err
	}
	return walk(b, visit)
}

func walk(b []byte, visit func(Field)) (rest []byte, err error) {
	if len(b) == 0 || b[0] != Magic {
		return nil, errors.New("no GGEP block starts here")
	}
	rest = b[1:]
	for range maxFields {
		var f Field
		if f, rest, err = parseField(rest); err != nil {
			return nil, err
		}
		if visit(f); f.flags&flagLast != 0 {
			return rest, nil
		}
	}
	return nil, fmt.Errorf("GGEP block has more than %d fields", maxFields)
}

func parseField(b []byte) (f Field, rest []byte, err error) {
	if len(b) == 0 {
		return f, nil, errCutShort
	}
	flags, idEnd := b[0], 1+int(b[0]&idLengthMask)
	if flags&flagReserved != 0 || flags&idLengthMask == 0 {
		return f, nil, fmt.Errorf("GGEP field has the flags %#02x", flags)
	}
	length := 0
	for at := idEnd; at < min(len(b), idEnd+maxDigits); at++ {
		length, rest = length<<digitBits|int(b[at]&digitMask), b[at+1:]
		if b[at]&digitLast == 0 {
			continue
		}
		if length > len(rest) {
			break
		}
		return Field{b[1:idEnd], flags, rest[:length:length]}, rest[length:], nil
	}
	return f, nil, errCutShort
}

// Deflated reports whether Value has to inflate.
func (f Field) Deflated() bool { return f.flags&flagDeflate != 0 }

// Value unpacks the field, and gives up as soon as it has inflated more than limit bytes.
func (f Field) Value(limit int) (value []byte, err error) {
	if value = f.packed; f.flags&flagCOBS != 0 {
		value, err = decodeCOBS(value)
	}
	if err == nil && f.Deflated() {
		value, err = inflate(value, limit)
	}
	if err != nil {
		return nil, fmt.Errorf("GGEP field %q: %w", f.ID, err)
	}
	return value, nil
}

func inflate(packed []byte, limit int) ([]byte, error) {
	r, err := zlib.NewReader(bytes.NewReader(packed))
	if err != nil {
		return nil, err
	}
	value, err := io.ReadAll(io.LimitReader(r, int64(limit)+1))
	if len(value) > limit {
		return nil, fmt.Errorf("inflates to more than %d bytes", limit)
	}
	return value, err
}

// Append appends a block of one field, free of NULs. The id has 1 to 15 bytes, and the value less
// than 256 KiB once its NULs are encoded.
func Append(dst []byte, id string, value []byte) []byte {
	f := Field{ID: []byte(id), packed: value}
	if bytes.IndexByte(value, 0) >= 0 {
		f.flags, f.packed = flagCOBS, encodeCOBS(value)
	}
	return f.appendTo(append(dst, Magic), true)
}

func (f Field) appendTo(dst []byte, last bool) []byte {
	flags, value := f.flags&(flagCOBS|flagDeflate)|byte(len(f.ID)), f.packed
	if last {
		flags |= flagLast
	}
	dst = append(append(dst, flags), f.ID...)
	for shift := (maxDigits - 1) * digitBits; shift > 0; shift -= digitBits {
		if high := len(value) >> shift; high > 0 {
			dst = append(dst, digitMore|byte(high&digitMask))
		}
	}
	return append(append(dst, digitLast|byte(len(value)&digitMask)), value...)
}
