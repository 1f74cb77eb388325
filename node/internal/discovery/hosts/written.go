package hosts

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"github.com/filbert-p2p/filbert/node/internal/store/textfile"
)

// MaxProblems is how many of a list's problems are described. The others are only counted.
const MaxProblems = 20

var errFurther = errors.New("line with a further problem")

// What a column after the first must look like to be meant as a host, and not as a date, a count or a note.
var (
	numericHost = regexp.MustCompile(`^(\d+(\.\d+){3}|\[.*\])(:.*)?$`)
	namedHost   = regexp.MustCompile(`^(([\w-]+\.)+[A-Za-z]{2,}\.?|localhost)(:\d+)?$|^[A-Za-z][\w-]*:\d{4,5}$`)
	portColumn  = regexp.MustCompile(`^:?\d+$`)
)

// A spreadsheet may write a column of ports as "6,346", 6 346 or 6346.0.
var (
	groupedPort = regexp.MustCompile(`"(\d\d?),(\d{3})"|[,;\t]"?(\d\d?)[\p{Zs}'](\d{3})\b`)
	pointedPort = regexp.MustCompile(`^(\d+)\.00?$`)
)

// Parse reads a list that a person or another servent wrote. A line starts with one host or several, each
// HOST[:PORT] or HOST and PORT as two columns. Further columns, such as LimeWire's, are passed over.
func Parse(text string) (hosts []string, problems []error) {
	for number, line := range textfile.Lines(text) {
		for _, written := range hostsOn(line) {
			host, err := WithPort(unpad(written))
			if addr, addrErr := netip.ParseAddrPort(host); addrErr == nil && !usable(addr) {
				err = fmt.Errorf("%.80q is no host's address", host)
			}
			switch {
			case err == nil:
				hosts = append(hosts, host)
			case len(problems) < MaxProblems:
				problems = append(problems, fmt.Errorf("line %d: %w", number, err))
			default:
				problems = append(problems, errFurther)
			}
		}
	}
	return hosts, problems
}

// hostsOn returns the columns that are meant as hosts, each joined to its port.
func hostsOn(line string) (written []string) {
	line, _, _ = strings.Cut(line, "#")
	line = groupedPort.ReplaceAllString(line, ",$1$2$3$4")
	columns := strings.FieldsFunc(line, func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune(`,;"'|`, r) })
	inNotes := false
	for i := 0; i < len(columns); i++ {
		host := columns[i]
		_, _, noPort := net.SplitHostPort(host)
		// Among notes, only an address with a port is a host: 4.12.6.1 may be a version.
		if i > 0 && (!looksLikeHost(host) || inNotes && (noPort != nil || !numericHost.MatchString(host))) {
			inNotes = true
			continue
		}
		if noPort != nil && i+1 < len(columns) {
			// "Gnutella hosts" is a bad line, and not a name to look up.
			if next := pointedPort.ReplaceAllString(columns[i+1], "$1"); portColumn.MatchString(next) || i == 0 && !strings.Contains(host, ":") && !looksLikeHost(next) {
				host = net.JoinHostPort(strings.Trim(host, "[]"), strings.TrimPrefix(next, ":"))
				i++
			}
		}
		written = append(written, host)
	}
	return written
}

func looksLikeHost(column string) bool {
	_, err := netip.ParseAddr(column)
	return err == nil || numericHost.MatchString(column) || namedHost.MatchString(column)
}

// unpad reads 127.000.000.001 as lists that are kept in columns mean it.
func unpad(text string) string {
	host, port, hasPort := strings.Cut(text, ":")
	octets := strings.Split(host, ".")
	for i, octet := range octets {
		value, err := strconv.ParseUint(octet, 10, 8)
		if err != nil {
			return text
		}
		octets[i] = strconv.Itoa(int(value))
	}
	if host = strings.Join(octets, "."); hasPort {
		return host + ":" + port
	}
	return host
}
