package banshare

import (
	"fmt"
	"net/netip"
	"testing"
)

type onlyAnna struct{ Members }

func (onlyAnna) Name(number uint32) string { return map[uint32]string{2: "Anna"}[number] }

func TestAddressesOfMembersAreBounded(t *testing.T) {
	var h homes
	for i := range byte(10) {
		h.note(100+uint32(i), netip.AddrFrom4([4]byte{127, 1, 0, i}), onlyAnna{}) // since removed
		h.note(2, netip.AddrFrom4([4]byte{127, 0, 0, i}), onlyAnna{})
	}
	if got := fmt.Sprint(h.byMember); got != "map[2:[127.0.0.6 127.0.0.7 127.0.0.8 127.0.0.9]]" {
		t.Error(got)
	}
}
