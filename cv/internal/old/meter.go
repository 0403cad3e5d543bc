package old

// A meter maps the progress within each phase onto the whole fit.
type meter struct {
	report      func(Progress)
	phase       string
	span        float64 // the share of the fit that this meter's phases end at
	from, share float64
	done        float64
}

// begin starts a phase that takes the given share of the work still to do.
func (m *meter) begin(phase string, share float64) {
	m.from += m.share
	m.phase, m.share = phase, share*(m.span-m.from)
	m.set(0)
}

// upTo makes the phases that follow share the work up to a part of the whole fit.
func (m *meter) upTo(span float64) { m.from, m.share, m.span = m.done, 0, max(span, m.done) }

func (m *meter) set(fraction float64) {
	m.done = max(m.done, m.from+m.share*min(fraction, 1))
	if m.report != nil {
		m.report(Progress{m.phase, m.done})
	}
}
