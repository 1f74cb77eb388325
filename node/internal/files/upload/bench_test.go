package upload

import (
	"net"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"
)

// BenchmarkLoopback fetches one file from this server and from http.FileServer by turns, so that
// both meet the same load on the machine.
func BenchmarkLoopback(b *testing.B) {
	const fileSize = 128 << 20
	shared, folder := share(b, map[string]string{"f": noise(fileSize)})
	standard := httptest.NewServer(http.StripPrefix("/get/1", http.FileServer(http.Dir(folder))))
	defer standard.Close()
	addrs := [2]string{listen(b, New(Config{Library: shared, Sent: func(int) {}})), standard.Listener.Addr().String()}

	var took [2]time.Duration
	buffer := make([]byte, 256<<10)
	for b.Loop() {
		for i, addr := range addrs {
			start := time.Now()
			conn, err := net.Dial("tcp", addr)
			check(b, err)
			p := newPeer(b, conn)
			if r := p.ask(get, "Host: "+addr); r.status != http.StatusOK {
				b.Fatalf("got %+v", r)
			}
			for left := fileSize; left > 0; {
				n, err := p.Read(buffer)
				check(b, err)
				left -= n
			}
			conn.Close()
			took[i] += time.Since(start)
		}
	}
	megabytes := float64(b.N) * fileSize / 1e6
	b.ReportMetric(megabytes/took[0].Seconds(), "MB/s")
	b.ReportMetric(megabytes/took[1].Seconds(), "FileServer-MB/s")
	b.ReportMetric(took[1].Seconds()/took[0].Seconds(), "ratio")
}
