package mojito

import (
	"github.com/filbert-p2p/filbert/node/mojito/internal/hoard"
	"github.com/filbert-p2p/filbert/node/mojito/internal/message"
	"github.com/filbert-p2p/filbert/node/mojito/internal/table"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	// fullAnswer is the length of an answer with K contacts. No answer is longer.
	fullAnswer = message.HeaderSize + 2 + hoard.TokenSize + message.K*message.ContactSize
	// amplification is how many times its own length a question may provoke from a stranger.
	amplification = 3
)

// server is a machine as those see it who ask.
type server struct{ *Machine }

func (s server) serve(in *message.Message, length int, reply func([]byte) bool) {
	if in.Sender.Addr.Scope() == wire.Unusable {
		return
	}
	switch in.Op {
	case message.Ping:
		reply(s.encode(&message.Message{GUID: in.GUID, Op: message.Pong, Seen: in.Sender.Addr, Population: uint32(s.population())}))
	case message.Store:
		reply(s.encode(&message.Message{GUID: in.GUID, Op: message.Stored, Receipts: s.store(in)}))
	default:
		if answer := s.lookUp(in, fullAnswer); !reply(answer) && len(answer) > amplification*length {
			reply(s.lookUp(in, amplification*length))
		}
	}
	if !in.Passive && s.table.Asked(s.now, in.Sender) {
		s.greet(in.Sender.Addr, maxGreetings, reply)
	}
}

// lookUp returns an answer of at most size bytes: the values if we have any, or else nearer nodes.
func (s server) lookUp(in *message.Message, size int) []byte {
	asker := in.Sender.Addr.Scope()
	if in.Op == message.FindValue {
		if values := s.hoard.Get(in.Key, in.Type, in.Creators, asker); len(values) > 0 || len(in.Creators) > 0 {
			out := message.Message{GUID: in.GUID, Op: message.Values}
			out.FitValues(size, values)
			return s.encode(&out)
		}
	}
	var room [message.K]message.Contact
	token := s.tokens.For(s.now, in.Sender.Addr.IP)
	n := s.table.Nearest(room[:message.FitContacts(size, len(token))], &in.Key, table.Choice{Scope: asker, Except: in.Sender.ID})
	return s.encode(&message.Message{GUID: in.GUID, Op: message.Nodes, Token: token[:], Contacts: room[:n]})
}

func (s server) store(in *message.Message) (receipts []message.Receipt) {
	valid := s.tokens.Valid(s.now, in.Sender.Addr.IP, in.Token)
	// So many receipts fit in an answer; gtk-gnutella sends half as many values at most.
	const most = 15
	for _, v := range in.Values[:min(len(in.Values), most)] {
		status := message.BadToken
		if valid {
			status = s.hoard.Put(s.now, in.Sender, v)
		}
		if status == message.OK {
			s.stats.Stored++
		} else {
			s.stats.Refused++
		}
		receipts = append(receipts, message.Receipt{Key: v.Key, Creator: v.Creator.ID, Status: status})
	}
	return receipts
}
