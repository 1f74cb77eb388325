package deflate

import (
	"bytes"
	"compress/zlib"
	"fmt"
	"io"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"
)

// BenchmarkWrite sets a pooled compressor against one of compress/zlib for each link.
func BenchmarkWrite(b *testing.B) {
	for _, count := range []int{1, 8, 512} {
		writes := slices.Collect(slices.Chunk(queries(rand.NewChaCha8([32]byte{}), 4096), count))
		run := func(name string, send func([][]byte) int) {
			b.Run(fmt.Sprintf("queries=%d/%s", count, name), func(b *testing.B) {
				plain, sent := 0, 0
				for i := 0; b.Loop(); i++ {
					write := writes[i%len(writes)]
					sent += send(write)
					for _, m := range write {
						plain += len(m)
					}
				}
				b.ReportMetric(float64(sent)/float64(plain), "sent/plain")
			})
		}
		var w Writer
		run("pooled", func(write [][]byte) int { return len(w.send(write)) })
		var out bytes.Buffer
		own := zlib.NewWriter(&out)
		run("zlib", func(write [][]byte) int {
			out.Reset()
			for _, m := range write {
				_, _ = own.Write(m)
			}
			_ = own.Flush()
			return out.Len()
		})
	}
}

// BenchmarkShare compresses a round once for all links.
func BenchmarkShare(b *testing.B) {
	for _, c := range []struct{ senders, each int }{{1, 256}, {16, 1}, {64, 1}, {64, 4}} {
		var rounds [][][]byte
		for random := rand.NewChaCha8([32]byte{}); len(rounds) < 64; {
			var parts [][]byte
			for range c.senders {
				parts = append(parts, slices.Concat(queries(random, c.each)...))
			}
			rounds = append(rounds, parts)
		}
		b.Run(fmt.Sprintf("senders=%d/queries=%d", c.senders, c.each), func(b *testing.B) {
			for i := 0; b.Loop(); i++ {
				data, _, s := shareParts(rounds[i%len(rounds)])
				b.SetBytes(int64(len(data)))
				b.ReportMetric(float64(len(s.Whole().body))/float64(len(data)), "sent/plain")
			}
		})
	}
}

func BenchmarkRead(b *testing.B) {
	messages := queries(rand.NewChaCha8([32]byte{}), 20_000)
	var packed bytes.Buffer
	packer := zlib.NewWriter(&packed)
	_, _ = packer.Write(slices.Concat(messages...))
	packer.Close()
	stream, buffer := packed.Bytes(), make([]byte, 16<<10)
	run := func(name string, open func(io.Reader) io.Reader) {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(int64(len(slices.Concat(messages...))))
			for b.Loop() {
				r := open(struct{ io.Reader }{bytes.NewReader(stream)})
				_, _ = io.CopyBuffer(struct{ io.Writer }{io.Discard}, r, buffer)
			}
		})
	}
	run("own", newReader)
	run("zlib", func(source io.Reader) io.Reader {
		r, _ := zlib.NewReader(source)
		return r
	})
}

func BenchmarkMemoryPerLink(b *testing.B) {
	write := queries(rand.NewChaCha8([32]byte{}), 100)
	measure(b, "writer", func() *Writer {
		w := new(Writer)
		w.send(write)
		return w
	})
	measure(b, "zlib-writer", func() *zlib.Writer {
		w := zlib.NewWriter(io.Discard)
		_, _ = w.Write(slices.Concat(write...))
		return w
	})
	for _, count := range []int{10, 2000} {
		stream := new(Writer).send(queries(rand.NewChaCha8([32]byte{}), count))
		measure(b, fmt.Sprintf("reader-after-%d-queries", count), func() io.Reader {
			r := newReader(bytes.NewReader(stream))
			_, _ = io.Copy(io.Discard, r)
			return r
		})
	}
}

func measure[T any](b *testing.B, name string, open func() T) {
	heap := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.GC() // a pool outlives one collection
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc)
	}
	b.Run(name, func(b *testing.B) {
		for b.Loop() {
			links, before := make([]T, 200), heap()
			for i := range links {
				links[i] = open()
			}
			b.ReportMetric((heap()-before)/float64(len(links))/1024, "KiB/link")
			runtime.KeepAlive(links)
		}
	})
}
