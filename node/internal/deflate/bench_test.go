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
		var dst []byte
		run("pooled", func(write [][]byte) int {
			dst = w.Append(dst[:0], write)
			return len(dst)
		})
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

func BenchmarkRead(b *testing.B) {
	messages := queries(rand.NewChaCha8([32]byte{}), 20_000)
	stream, buffer := new(Writer).Append(nil, messages), make([]byte, 16<<10)
	run := func(name string, open func(io.Reader) io.Reader) {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(int64(len(slices.Concat(messages...))))
			for b.Loop() {
				r := open(struct{ io.Reader }{bytes.NewReader(stream)})
				_, _ = io.CopyBuffer(struct{ io.Writer }{io.Discard}, r, buffer)
			}
		})
	}
	run("own", NewReader)
	run("zlib", func(source io.Reader) io.Reader {
		r, _ := zlib.NewReader(source)
		return r
	})
}

func BenchmarkMemoryPerLink(b *testing.B) {
	write := queries(rand.NewChaCha8([32]byte{}), 100)
	measure(b, "writer", func() *Writer {
		w := new(Writer)
		w.Append(nil, write)
		return w
	})
	measure(b, "zlib-writer", func() *zlib.Writer {
		w := zlib.NewWriter(io.Discard)
		_, _ = w.Write(slices.Concat(write...))
		return w
	})
	for _, count := range []int{10, 2000} {
		stream := new(Writer).Append(nil, queries(rand.NewChaCha8([32]byte{}), count))
		measure(b, fmt.Sprintf("reader-after-%d-queries", count), func() io.Reader {
			r := NewReader(bytes.NewReader(stream))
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
