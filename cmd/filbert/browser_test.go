package main

import (
	"context"
	"encoding/json"
	"fmt"
	"os/exec"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
)

// browser is a tab of headless Chromium. Anything on its console fails the test.
type browser struct {
	t   *testing.T
	ctx context.Context
}

func findChromium(t *testing.T) string {
	for _, name := range []string{"chromium", "chromium-browser", "google-chrome"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	t.Skip("there is no Chromium on the PATH")
	return ""
}

func openBrowser(t *testing.T, path, url string) browser {
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.DisableGPU, chromedp.WindowSize(1360, 900),
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	ctx, giveUp := context.WithTimeout(context.WithoutCancel(t.Context()), 5*time.Minute)
	ctx, quit := chromedp.NewExecAllocator(ctx, options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	var listening sync.WaitGroup
	t.Cleanup(func() {
		closeTab()
		quit()
		giveUp()
		listening.Wait()
	})
	console := chromedp.Console(ctx)
	listening.Go(func() {
		for message, err := range console {
			if err != nil {
				return
			}
			t.Errorf("on the console, from %s: %s", message.URL, message)
		}
	})
	b := browser{t, ctx}
	b.do(chromedp.Navigate(url))
	return b
}

func (b browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	must(b.t, chromedp.Do(b.ctx, steps...))
}

// eval runs a script whose %s stand for the values, as string literals.
func eval[T any](b browser, script string, values ...string) T {
	b.t.Helper()
	var literals []any
	for _, value := range values {
		literal, err := json.Marshal(value)
		must(b.t, err)
		literals = append(literals, literal)
	}
	result, err := chromedp.Run(b.ctx, chromedp.Evaluate[T](fmt.Sprintf(script, literals...)))
	must(b.t, err)
	return result
}

const firstWithText = `[...document.querySelectorAll(%s)].find((e) => e.checkVisibility() && e.textContent.includes(%s))`

func (b browser) until(what string, holds func() bool) {
	b.t.Helper()
	if !eventually(holds) {
		b.t.Fatalf("gave up waiting for %s; the page says:\n%s", what, eval[string](b, "document.body.innerText"))
	}
}

func (b browser) has(selector, text string) bool {
	return eval[bool](b, "!!"+firstWithText, selector, text)
}

func (b browser) see(selector, text string) {
	b.t.Helper()
	b.until(fmt.Sprintf("%q in %s", text, selector), func() bool { return b.has(selector, text) })
}

func (b browser) seeNo(selector, text string) {
	b.t.Helper()
	b.until(fmt.Sprintf("%q to leave %s", text, selector), func() bool { return !b.has(selector, text) })
}

// press uses the keyboard on the control in the first element of this selector that holds the text.
func (b browser) press(selector, text, label string) {
	b.t.Helper()
	focus := `((control) => (control?.focus(), control === document.activeElement))(
		[...` + firstWithText + `?.querySelectorAll("a, button") ?? []].find((e) => e.textContent.includes(%s)))`
	b.until(fmt.Sprintf("%q to press", label), func() bool { return eval[bool](b, focus, selector, text, label) })
	b.do(chromedp.KeyEvent(kb.Enter))
}

// enter replaces what is in a field, and presses Enter.
func (b browser) enter(selector, text string) {
	b.t.Helper()
	b.selectAll(selector)
	b.do(chromedp.KeyEvent(text + kb.Enter))
}

func (b browser) selectAll(selector string) {
	b.t.Helper()
	b.see(selector, "")
	eval[bool](b, `((field) => (field.focus(), field.select(), true))(document.querySelector(%s))`, selector)
}

func (b browser) open(view string) {
	b.t.Helper()
	b.press("nav", "", view)
	b.see("h1", view)
}
