package cv

// A meter maps the progress within each phase onto the whole fit.
type meter struct {
	report      func(Progress)
	phase       string
	from, share float64
	done        float64
}

// begin starts a phase that takes the given share of the work still to do.
func (m *meter) begin(phase string, share float64) {
	m.from += m.share
	m.phase, m.share = phase, share*(1-m.from)
	m.set(0)
}

func (m *meter) set(fraction float64) {
	m.done = max(m.done, m.from+m.share*min(fraction, 1))
	if m.report != nil {
		m.report(Progress{m.phase, m.done})
	}
}
