package filelink

import (
	"strings"
	"testing"
)

func TestLinkHasASizeAndSoManySources(t *testing.T) {
	link, err := Parse("http://127.0.0.1:1/get/1/a#size=1099511627776" + strings.Repeat(",also=127.0.0.2:1/1", 200))
	if err != nil || len(link.Sources) != 128 {
		t.Errorf("%d sources, %v", len(link.Sources), err)
	}
	if _, err := Parse("http://127.0.0.1:1/get/1/a#size=1099511627777"); err == nil || !strings.Contains(err.Error(), "size") {
		t.Errorf("above 1 TiB: %v", err)
	}
}
