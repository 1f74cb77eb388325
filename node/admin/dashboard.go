package admin

import (
	"embed"
	"net/http"
	"path"
)

//go:embed dashboard
var dashboardFiles embed.FS

// The page loads nothing from elsewhere, and with no trusted type allowed, the browser itself
// refuses to turn a string into markup.
const contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

func serveDashboard(w http.ResponseWriter, r *http.Request) {
	name := path.Join("dashboard", r.PathValue("file"))
	if r.URL.Path == "/" {
		name += "/index.html"
	} else if path.Ext(name) == "" { // a folder, which would be listed
		http.NotFound(w, r)
		return
	}
	http.ServeFileFS(w, r, dashboardFiles, name)
}
