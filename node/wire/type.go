package wire

import "fmt"

// Type is the header's byte that says what the payload is.
type Type uint8

// The five types of 0.4, then those that only 0.6 links carry.
const (
	TypePing  Type = 0x00
	TypePong  Type = 0x01
	TypePush  Type = 0x40
	TypeQuery Type = 0x80
	TypeHit   Type = 0x81

	TypeBye    Type = 0x02
	TypeQRP    Type = 0x30
	TypeVendor Type = 0x31
	TypeHSEP   Type = 0xCD

	// TypeDHT travels only by UDP.
	TypeDHT Type = 0x44
)

// String returns the type's name, or its number in hex if it has none.
func (t Type) String() string {
	switch t {
	case TypeBye:
		return "bye"
	case TypeQRP:
		return "qrp"
	case TypeVendor:
		return "vendor"
	case TypeHSEP:
		return "hsep"
	}
	if kind := t.Kind(); kind != KindOther {
		return kind.String()
	}
	return fmt.Sprintf("0x%02x", uint8(t))
}

// Kind is a type as traffic is counted: the five of 0.4, and all others as one.
type Kind uint8

// The kinds, dense so that they can index an array of length Kinds, which may grow.
const (
	KindPing Kind = iota
	KindPong
	KindQuery
	KindHit
	KindPush
	KindOther
	Kinds
)

// Kind returns what t is counted as.
func (t Type) Kind() Kind {
	switch t {
	case TypePing:
		return KindPing
	case TypePong:
		return KindPong
	case TypeQuery:
		return KindQuery
	case TypeHit:
		return KindHit
	case TypePush:
		return KindPush
	default:
		return KindOther
	}
}

// String returns the name that metrics use for k.
func (k Kind) String() string {
	return [...]string{"ping", "pong", "query", "hit", "push", "other"}[min(k, KindOther)]
}
