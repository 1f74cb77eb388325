package dlqueue

import (
	"fmt"
	"os"
	"testing"
	"time"
)

func TestDownloadThatBringsNothingFailsInTheEnd(t *testing.T) {
	withQueue(t, func(f *fixture) {
		stored := fmt.Sprintf(`{"version":1,"downloads":[{"id":1,"state":"waiting","tries":173,"link":%q}]}`, linkTo(absent, "a"))
		f.must(os.WriteFile(f.File, []byte(stored), 0o600))
		f.restart()
		f.expect(time.Minute, Waiting)
		f.Hurry()
		f.expect(time.Minute, Waiting)
		f.expect(time.Hour, Failed)
	})
}
