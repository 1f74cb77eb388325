package hosts

import (
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
)

// DefaultPort is where a servent listens unless it says otherwise.
const DefaultPort = "6346"

// A name's last label is not all digits, so that a mistyped IP address is not looked up.
var hostName = regexp.MustCompile(`^([\w-]{1,63}\.)*[\w-]*[A-Za-z][\w-]*\.?$`)

var zoneName = regexp.MustCompile(`^[\w.-]{0,63}$`)

// WithPort checks a HOST[:PORT] as a person writes it, and returns it with a port.
func WithPort(text string) (string, error) {
	text = strings.TrimSpace(text)
	host, port, err := net.SplitHostPort(text)
	if err != nil {
		host, port = strings.Trim(text, "[]"), DefaultPort
	}
	addr, addrErr := netip.ParseAddr(host)
	number, portErr := strconv.ParseUint(port, 10, 16)
	if addrErr != nil && !hostName.MatchString(host) || !zoneName.MatchString(addr.Zone()) || portErr != nil || number == 0 {
		return "", fmt.Errorf("%.80q is not a host name or IP address, with an optional :PORT from 1 to 65535", text)
	}
	return net.JoinHostPort(host, strconv.Itoa(int(number))), nil
}
