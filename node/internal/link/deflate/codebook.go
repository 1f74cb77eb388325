package deflate

import "sync"

const maxLengthCodeLength = 7

// codebook counts a block's symbols, and makes the codes for them.
type codebook struct {
	literalCounts  [literalSymbols]uint16
	distanceCounts [distanceSymbols]uint16
	codes

	lengths [literalSymbols + distanceSymbols]byte
	runs    []lengthRun
	tree    tree
}

type codes struct {
	literals  [literalSymbols]code
	distances [distanceSymbols]code
}

// lengthRun is one symbol of the header's list of code lengths.
type lengthRun struct {
	symbol byte
	extra  code
}

var fixedCodes = sync.OnceValue(func() *codes {
	c := new(codes)
	literals, distances := fixedLengths()
	assign(c.literals[:], literals)
	assign(c.distances[:], distances)
	return c
})

func assign(codes []code, lengths []byte) {
	var c canonical
	c.start(lengths)
	for symbol, length := range lengths {
		codes[symbol] = code{c.take(length), uint16(length)}
	}
}

func (b *codebook) reset() {
	clear(b.literalCounts[:])
	clear(b.distanceCounts[:])
	b.literalCounts[endOfBlock] = 1
}

func (b *codebook) countCopy(length, distance int) {
	symbol, _ := lengthSymbol(length)
	b.literalCounts[symbol]++
	symbol, _ = distanceSymbol(distance)
	b.distanceCounts[symbol]++
}

// choose writes a block's header, and returns its codes: its own if they save more than they take to list.
func (b *codebook) choose(out *bitWriter) (literals *[literalSymbols]code, distances *[distanceSymbols]code) {
	start := *out
	b.writeOwn(out)
	chosen := &b.codes
	if 8*(out.size-start.size)+b.cost(chosen) >= b.cost(fixedCodes()) {
		*out, chosen = start, fixedCodes()
		out.put(code{fixedBlock << 1, 3})
	}
	return &chosen.literals, &chosen.distances
}

// cost leaves out the extra bits, which are the same in every code.
func (b *codebook) cost(c *codes) (bits int) {
	for symbol, count := range b.literalCounts {
		bits += int(count) * int(c.literals[symbol].length)
	}
	for symbol, count := range b.distanceCounts {
		bits += int(count) * int(c.distances[symbol].length)
	}
	return bits
}

func (b *codebook) writeOwn(out *bitWriter) {
	literals := b.tree.measure(b.lengths[:literalSymbols], b.literalCounts[:], maxCodeLength)
	distances := b.tree.measure(b.lengths[literals:][:distanceSymbols], b.distanceCounts[:], maxCodeLength)
	assign(b.literals[:], b.lengths[:literals])
	assign(b.distances[:], b.lengths[literals:][:distances])

	var counts [lengthSymbols]uint16
	var lengths [lengthSymbols]byte
	var codes [lengthSymbols]code
	b.runs = appendRuns(b.runs[:0], b.lengths[:literals+distances])
	for _, run := range b.runs {
		counts[run.symbol]++
	}
	b.tree.measure(lengths[:], counts[:], maxLengthCodeLength)
	assign(codes[:], lengths[:])
	listed := lengthSymbols
	for listed > 4 && lengths[lengthSymbolOrder[listed-1]] == 0 {
		listed--
	}

	out.add(code{dynamicBlock << 1, 3})
	out.add(code{uint16(literals - endOfBlock - 1), 5})
	out.add(code{uint16(distances - 1), 5})
	out.put(code{uint16(listed - 4), 4})
	for _, symbol := range lengthSymbolOrder[:listed] {
		out.put(code{uint16(lengths[symbol]), 3})
	}
	for _, run := range b.runs {
		out.add(codes[run.symbol])
		out.put(run.extra)
	}
}

func appendRuns(runs []lengthRun, lengths []byte) []lengthRun {
	for at := 0; at < len(lengths); {
		length, times := lengths[at], 1
		for at+times < len(lengths) && lengths[at+times] == length && times < 138 {
			times++
		}
		run := lengthRun{symbol: length}
		switch {
		case length == 0 && times >= 11:
			run = lengthRun{manyZeros, code{uint16(times - 11), 7}}
		case length == 0 && times >= 3:
			run = lengthRun{fewZeros, code{uint16(times - 3), 3}}
		case at > 0 && lengths[at-1] == length && times >= 3:
			times = min(times, 6)
			run = lengthRun{repeatLast, code{uint16(times - 3), 2}}
		default:
			times = 1
		}
		runs, at = append(runs, run), at+times
	}
	return runs
}
