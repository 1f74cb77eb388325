package report

import (
	"bytes"
	"fmt"
	"image/color"
	"math"
	"regexp"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

const (
	chartWidth  vg.Length = 600
	chartHeight vg.Length = 340
	margin      vg.Length = 14
	labelRoom   vg.Length = 20
	legendRow   vg.Length = 16
)

// Chart is lines over X, or, if it has Categories, a group of bars for each of them.
type Chart struct {
	// Name is that of its file.
	Name       string   `json:"name"`
	Title      string   `json:"title"`
	X          Axis     `json:"x"`
	Y          Axis     `json:"y"`
	Categories []string `json:"categories,omitempty"`
	Series     []Series `json:"series"`
}

// Axis is one of a chart's scales. A logarithmic one leaves out values of 0 or less.
type Axis struct {
	Label string `json:"label,omitempty"`
	Log   bool   `json:"log,omitempty"`
}

// Series is one line, or one bar in each category.
type Series struct {
	Name string    `json:"name"`
	X    []float64 `json:"x,omitempty"` // of a line
	Y    []float64 `json:"y"`
	// Dashed draws a line without points: a limit, or a companion to the series before it, whose
	// colour it takes if Paired.
	Dashed bool `json:"dashed,omitempty"`
	Paired bool `json:"paired,omitempty"`
	// Rings marks the points with rings, even on a dashed line.
	Rings bool `json:"rings,omitempty"`
}

// Add appends a point to a line.
func (s *Series) Add(x, y float64) { s.X, s.Y = append(s.X, x), append(s.Y, y) }

func (c Chart) svg() ([]byte, error) {
	p := plot.New()
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = nil, color.Gray{Y: 0xe6}
	p.Add(grid)
	add := c.addLines
	if len(c.Categories) > 0 {
		add = c.addBars
	}
	if err := add(p); err != nil {
		return nil, fmt.Errorf("chart %s: %w", c.Name, err)
	}
	c.Y.fit(&p.Y, true)
	styleAxis(&p.X)
	styleAxis(&p.Y)

	canvas := vgsvg.New(chartWidth, chartHeight)
	whole := draw.New(canvas)
	whole.SetColor(color.White)
	whole.Fill(whole.Path())
	bodyTop := c.drawHeader(whole) - legendRow
	body := draw.Crop(whole, margin+labelRoom, -2*margin, margin+labelRoom, bodyTop-chartHeight)
	p.Draw(body)
	c.drawLabels(whole, new(p.DataCanvas(body)).Center())
	var out bytes.Buffer
	if _, err := canvas.WriteTo(&out); err != nil {
		return nil, err
	}
	// The prologue has no place inside a page. Arial and Helvetica have Liberation Sans' widths.
	svg := out.Bytes()[max(bytes.Index(out.Bytes(), []byte("<svg")), 0):]
	return regexp.MustCompile(`font-family:[^;]*`).ReplaceAll(svg, []byte("font-family:Liberation Sans,Arial,Helvetica,sans-serif")), nil
}

// drawHeader puts the legend in rows under the title, where it covers no data, and returns where the last is.
func (c Chart) drawHeader(canvas draw.Canvas) vg.Length {
	at := vg.Point{X: margin, Y: chartHeight - margin - 8}
	canvas.FillText(lettering(14), at, c.Title)
	at.Y -= 22
	for i, s := range c.Series {
		stroke, style := c.stroke(i), lettering(10)
		width := 22 + 1.15*style.Width(s.Name) // the reader's font may be wider
		if at.X > margin && at.X+width > chartWidth {
			at = vg.Point{X: margin, Y: at.Y - legendRow}
		}
		if len(c.Categories) > 0 {
			stroke.Width = 8
		}
		canvas.StrokeLine2(stroke, at.X, at.Y, at.X+18, at.Y)
		canvas.FillText(style, vg.Point{X: at.X + 22, Y: at.Y + 1}, s.Name)
		at.X += width + 14
	}
	return at.Y
}

// drawLabels names the axes. The library's own labels squash a logarithmic plot.
func (c Chart) drawLabels(canvas draw.Canvas, centre vg.Point) {
	style := lettering(11)
	style.XAlign = text.XCenter
	canvas.FillText(style, vg.Point{X: centre.X, Y: margin + 6}, c.X.Label)
	style.Rotation = math.Pi / 2
	canvas.FillText(style, vg.Point{X: margin + 4, Y: centre.Y}, c.Y.Label)
}

// stroke takes its colours from Okabe and Ito's palette, which the colour-blind can tell apart.
func (c Chart) stroke(series int) draw.LineStyle {
	palette := [...]color.RGBA{{0x00, 0x72, 0xb2, 0xff}, {0xd5, 0x5e, 0x00, 0xff}, {0x00, 0x9e, 0x73, 0xff}, {0xcc, 0x79, 0xa7, 0xff}, {0xe6, 0x9f, 0x00, 0xff}, {0x56, 0xb4, 0xe9, 0xff}}
	shade := 0
	for _, s := range c.Series[1 : series+1] {
		if !s.Paired {
			shade++
		}
	}
	style := draw.LineStyle{Color: palette[shade%len(palette)], Width: 2}
	if c.Series[series].Dashed {
		style.Width, style.Dashes = 1.2, []vg.Length{4, 3}
	}
	return style
}

func lettering(size vg.Length) text.Style {
	return text.Style{
		Color:   color.Gray{Y: 0x22},
		Font:    font.Font{Typeface: "Liberation", Variant: "Sans", Size: size},
		YAlign:  text.YCenter,
		Handler: plot.DefaultTextHandler,
	}
}
