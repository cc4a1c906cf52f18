id: mirrorfix_plan_plot
label: Plan Plot
category: '[mirrorfix]'
flags: [python, need_qt_gui]

parameters:
- id: site
  label: Site File
  dtype: file_open
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- domain: message
  id: fixes

templates:
  imports: import mirrorfix_blocks.gr.display
  make: |-
    mirrorfix_blocks.gr.display.PlanPlot(site=${site})
    ${ gui_hint() % ('self.%s.widget' % id) }

documentation: >-
  Draws the plan, with each tag's place and trail. An ambiguous fix is hollow, and so are its
  rivals.

file_format: 1
