package report

import (
	"fmt"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

func (c Chart) addLines(p *plot.Plot) error {
	for i, s := range slices.Backward(c.Series) { // the first lies on top
		if len(s.X) != len(s.Y) {
			return fmt.Errorf("series %q has %d values of X and %d of Y", s.Name, len(s.X), len(s.Y))
		}
		var points plotter.XYs
		for j := range s.X {
			if c.X.shows(s.X[j]) && c.Y.shows(s.Y[j]) {
				points = append(points, plotter.XY{X: s.X[j], Y: s.Y[j]})
			}
		}
		if len(points) == 0 {
			continue
		}
		line, dots, err := plotter.NewLinePoints(points)
		if err != nil {
			return err
		}
		line.LineStyle = c.stroke(i)
		dots.GlyphStyle = draw.GlyphStyle{Color: line.Color, Radius: 2.5, Shape: draw.CircleGlyph{}}
		if s.Rings {
			dots.Shape, dots.Radius = draw.RingGlyph{}, 3.5
		}
		// More dots than this would hide the line.
		if p.Add(line); (!s.Dashed || s.Rings) && len(points) <= 30 {
			p.Add(dots)
		}
	}
	c.X.fit(&p.X, false)
	return nil
}

func (c Chart) addBars(p *plot.Plot) error {
	for _, s := range c.Series {
		if len(s.Y) != len(c.Categories) {
			return fmt.Errorf("series %q has %d values for %d categories", s.Name, len(s.Y), len(c.Categories))
		}
		for _, y := range s.Y {
			if c.Y.shows(y) {
				p.Y.Min, p.Y.Max = min(p.Y.Min, y*0.7), max(p.Y.Max, y*1.08) // room for the shortest bar, and for a label
			}
		}
	}
	p.Add(bars{c})
	p.NominalX(c.Categories...)
	p.X.Min, p.X.Max = -0.5, float64(len(c.Categories))-0.5
	return nil
}

// bars stands in for plotter.BarChart, which starts at 0 and so cannot have a logarithmic axis.
type bars struct{ Chart }

func (b bars) Plot(canvas draw.Canvas, p *plot.Plot) {
	toX, toY := p.Transforms(&canvas)
	width := min(0.8/float64(len(b.Series)), 0.3)
	label := lettering(9)
	label.XAlign, label.YAlign = text.XCenter, text.YBottom
	for i, s := range b.Series {
		for category, y := range s.Y {
			if !b.Y.shows(y) {
				continue
			}
			from := float64(category) + width*(float64(i)-float64(len(b.Series))/2)
			left, right, top := toX(from)+1, toX(from+width)-1, toY(y)
			canvas.FillPolygon(b.stroke(i).Color, []vg.Point{{X: left, Y: canvas.Min.Y}, {X: left, Y: top}, {X: right, Y: top}, {X: right, Y: canvas.Min.Y}})
			canvas.FillText(label, vg.Point{X: (left + right) / 2, Y: top + 2}, Number(y))
		}
	}
}
