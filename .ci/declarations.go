// Command declarations writes the exported declarations of packages as Go source, without function bodies.
// It reads lines of "importpath exportfile" on its input, and writes DIR/<package folder>.txt for each
// PACKAGE, and for any other package of the module that their declarations name.
//
//	declarations DIR MODULE PACKAGE...
package main

import (
	"bufio"
	"fmt"
	"go/constant"
	"go/format"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"log"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

func main() {
	dir, module, paths := os.Args[1], os.Args[2]+"/", os.Args[3:]
	exportFiles := map[string]string{}
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		path, file, _ := strings.Cut(lines.Text(), " ")
		exportFiles[path] = file
	}
	compiled := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) {
		return os.Open(exportFiles[path])
	})
	for i := 0; i < len(paths); i++ {
		pkg, err := compiled.Import(paths[i])
		check(err)
		p := printer{pkg: pkg, imports: map[string]bool{}}
		source, err := format.Source(p.source())
		check(err)
		file := filepath.Join(dir, strings.TrimPrefix(pkg.Path(), module)+".txt")
		check(os.MkdirAll(filepath.Dir(file), 0o755))
		check(os.WriteFile(file, source, 0o644))
		for path := range p.imports {
			if strings.HasPrefix(path, module) && !slices.Contains(paths, path) {
				paths = append(paths, path)
			}
		}
	}
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

type printer struct {
	pkg     *types.Package
	imports map[string]bool
	body    strings.Builder
}

func (p *printer) source() []byte {
	for _, name := range p.pkg.Scope().Names() {
		if token.IsExported(name) {
			p.declare(p.pkg.Scope().Lookup(name))
		}
	}
	source := fmt.Appendf(nil, "package %s\n\n", p.pkg.Name())
	for _, path := range slices.Sorted(maps.Keys(p.imports)) {
		source = fmt.Appendf(source, "import %q\n", path)
	}
	return append(source, p.body.String()...)
}

func (p *printer) qualify(other *types.Package) string {
	if other == p.pkg {
		return ""
	}
	p.imports[other.Path()] = true
	return other.Name()
}

func (p *printer) text(t types.Type) string { return types.TypeString(t, p.qualify) }

func (p *printer) declare(object types.Object) {
	switch object := object.(type) {
	case *types.Const:
		kind := p.text(object.Type())
		if strings.HasPrefix(kind, "untyped ") {
			kind = ""
		}
		fmt.Fprintf(&p.body, "const %s %s = %s\n", object.Name(), kind, literal(object))
	case *types.Var:
		fmt.Fprintf(&p.body, "var %s %s\n", object.Name(), p.text(object.Type()))
	case *types.Func:
		p.function("", object)
	case *types.TypeName:
		named, ok := object.Type().(*types.Named)
		if !ok {
			fmt.Fprintf(&p.body, "type %s = %s\n", object.Name(), p.text(types.Unalias(object.Type())))
			return
		}
		fmt.Fprintf(&p.body, "type %s %s\n", p.text(named), p.underlying(named))
		for _, method := range slices.SortedFunc(named.Methods(), func(a, b *types.Func) int { return strings.Compare(a.Name(), b.Name()) }) {
			if method.Exported() {
				p.function("("+p.text(method.Signature().Recv().Type())+")", method)
			}
		}
	}
}

func (p *printer) function(receiver string, f *types.Func) {
	fmt.Fprintf(&p.body, "func %s %s%s\n", receiver, f.Name(), strings.TrimPrefix(p.text(f.Type()), "func"))
}

// underlying keeps of a struct's private fields only what callers can tell: whether it is comparable.
func (p *printer) underlying(named *types.Named) string {
	fields, ok := named.Underlying().(*types.Struct)
	if !ok {
		return p.text(named.Underlying())
	}
	var lines []string
	comparable := true
	for field := range fields.Fields() {
		switch {
		case !field.Exported():
			comparable = comparable && types.Comparable(field.Type())
		case field.Embedded():
			lines = append(lines, p.text(field.Type()))
		default:
			lines = append(lines, field.Name()+" "+p.text(field.Type()))
		}
	}
	if !comparable {
		lines = append(lines, "_ [0]func()")
	}
	return "struct {\n" + strings.Join(lines, "\n") + "\n}"
}

func literal(c *types.Const) string {
	exact := c.Val().ExactString()
	switch {
	case c.Type() == types.Typ[types.UntypedRune]:
		return `'\x00' + ` + exact
	case c.Val().Kind() == constant.Float:
		return "1.0 * " + exact // a fraction must not be divided as integers
	}
	return exact
}
