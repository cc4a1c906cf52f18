id: variable_mirrorfix_site
label: Site File
category: '[mirrorfix]'
flags: [show_id, python]

parameters:
- id: path
  label: File
  dtype: file_open
  default: ''
value: ${ path or 'demo.yaml' }

templates:
  imports: import mirrorfix_app.resources
  var_make: self.${id} = ${id} = ${path} or str(mirrorfix_app.resources.EXAMPLES / "demo.yaml")

documentation: >-
  A variable that holds the path of a site file, for the blocks that share it. With no file it is
  the demo's room, wherever mirrorfix is installed.

file_format: 1
