package portmap

import (
	"encoding/binary"
	"fmt"
	"testing"
)

func TestDefaultRouteIsFoundInTheTable(t *testing.T) {
	line := func(gateway byte, mask string) string {
		return fmt.Sprintf("eth0\t00000000\t%08X\t0003\t0\t0\t100\t%s\t0\t0\t0\n", binary.NativeEndian.Uint32([]byte{127, 0, 0, gateway}), mask)
	}
	others := "Iface\tDestination\tGateway \tFlags\tRefCnt\tUse\tMetric\tMask\t\tMTU\tWindow\tIRTT\n\n" + line(1, "00000080")
	if got := defaultRouteIn(others); got.IsValid() {
		t.Errorf("found %v in a table with no default route", got)
	}
	if got := defaultRouteIn(others + line(2, "00000000") + line(3, "00000000")); got.String() != "127.0.0.2" {
		t.Errorf("found %v", got)
	}
}
