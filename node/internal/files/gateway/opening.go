package gateway

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

// The first request on a connection names the source. After a 200, each one is for that servent.
const openingLine = "GET /filbert/gateway?"

// RetryAfter is how long a gateway that is full asks to be left alone.
const RetryAfter = 10 * time.Second

// IsRequest reports whether an HTTP request is one for a gateway.
func IsRequest(request wire.Head) bool { return strings.HasPrefix(request.Line, openingLine) }

func formatOpening(host, agent string, servent wire.GUID, index uint32) wire.Head {
	request := wire.Head{Line: fmt.Sprintf("%sservent=%v&file=%d HTTP/1.1", openingLine, servent, index)}
	request.Add("Host", host)
	request.Add("User-Agent", agent)
	return request
}

func parseOpening(request wire.Head) (servent wire.GUID, index uint32, err error) {
	query, _, _ := strings.Cut(strings.TrimPrefix(request.Line, openingLine), " ")
	values, _ := url.ParseQuery(query) // what it could read is enough
	servent, err = wire.ParseGUID(values.Get("servent"))
	number, _ := strconv.ParseUint(values.Get("file"), 10, 32)
	return servent, uint32(number), err
}

// outcome is what came of a request to open.
type outcome uint8

const (
	opened outcome = iota
	off
	stranger
	malformed
	busy
	noRoute
	noAnswer
)

var outcomes = [...]struct {
	name   string
	status int
	reason string
}{
	opened:    {"opened", http.StatusOK, "the servent is on the line"},
	off:       {"off", http.StatusNotFound, "this node is not a gateway"},
	stranger:  {"stranger", http.StatusForbidden, "it carries only for its neighbours"},
	malformed: {"malformed", http.StatusBadRequest, "no id of 32 hex digits in servent"},
	busy:      {"busy", http.StatusServiceUnavailable, "it carries all that it can"},
	noRoute:   {"no_route", http.StatusGone, "it knows no way to the servent; search again"},
	noAnswer:  {"no_answer", http.StatusGatewayTimeout, "the servent did not answer its push"},
}

// outcomeOf takes what came of summoning a source.
func outcomeOf(err error) outcome {
	switch {
	case err == nil:
		return opened
	case errors.Is(err, ErrBusy):
		return busy
	case errors.Is(err, ErrNoRoute):
		return noRoute
	}
	return noAnswer
}

func (o outcome) reply(agent string) wire.Head {
	reply := wire.Head{Line: fmt.Sprintf("HTTP/1.1 %d %s", outcomes[o].status, outcomes[o].reason)}
	reply.Add("Server", agent)
	reply.Add("Content-Length", "0")
	if o == busy {
		reply.Add("Retry-After", strconv.Itoa(int(RetryAfter/time.Second)))
	}
	if o != opened {
		reply.Add("Connection", "close")
	}
	return reply
}
