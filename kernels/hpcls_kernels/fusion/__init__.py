"""The fusing compiler.

`graph` traces a function into nodes. `passes` cuts the graph where a whole vector must be
finished first, and `loops` groups each pass into loops whose results stay in cache.
`statements` writes a loop's arithmetic, which `emit_c` and `emit_cuda` wrap for their targets.
`build` compiles and caches C. `record` strings such routines into a `program`, to which `ghosts`
adds exchanges and `memory` the buffers that `layout` describes. `native` lists its steps for C,
and `launches` for a GPU.
"""
