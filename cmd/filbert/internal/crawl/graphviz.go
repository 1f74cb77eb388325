package crawl

import (
	"bufio"
	"fmt"
	"io"
	"strings"
)

// WriteGraphviz draws what Walk returned, with a caption.
func WriteGraphviz(w io.Writer, hosts []Host, caption string) error {
	// In a label, Graphviz reads both backslash escapes and HTML entities.
	escape := strings.NewReplacer(`\`, `\\`, `"`, `\"`, "&", "&amp;", "\n", `\n`).Replace
	out := bufio.NewWriter(w)
	fmt.Fprintf(out, "graph gnutella {\n\tlabel=\"%s\"\n\tnode [shape=box]\n", escape(caption))
	for _, host := range hosts {
		var look string
		if host.Role == "leaf" {
			look += " shape=ellipse"
		}
		if host.Via == "" {
			look += " style=dashed"
		}
		label := strings.TrimSpace(host.Addr.String() + "\n" + host.UserAgent)
		fmt.Fprintf(out, "\t\"%s\" [label=\"%s\"%s]\n", host.Addr, escape(label), look)
	}
	g, _ := newGraph(hosts)
	for i, neighbours := range g {
		for _, j := range neighbours {
			if i < j {
				fmt.Fprintf(out, "\t\"%s\" -- \"%s\"\n", hosts[i].Addr, hosts[j].Addr)
			}
		}
	}
	fmt.Fprintln(out, "}")
	return out.Flush()
}
