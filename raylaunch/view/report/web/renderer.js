// Draws dots, lines and triangles with WebGL. Dots and lines are small quads, so that they can have a width.

const VERTEX_SHADER = `
attribute vec3 point, other, color;  // other: a line's far end, or a face's normal
attribute vec2 corner;
uniform mat3 axes;
uniform vec3 eye;
uniform vec2 slopes, depths, halfWidth;
uniform float corners, shaded;
varying vec3 shade;
varying vec2 place;
varying float height;

vec4 projected(vec3 seen) {
  float depth = (depths.x + depths.y) * -seen.z - 2.0 * depths.x * depths.y;
  return vec4(seen.xy / slopes, depth / (depths.y - depths.x), -seen.z);
}

vec3 inFront(vec3 seen, vec3 towards) {
  float near = -1.01 * depths.x;
  return seen.z > near && towards.z < near ? mix(seen, towards, (near - seen.z) / (towards.z - seen.z)) : seen;
}

void main() {
  vec3 seen = (point - eye) * axes;
  shade = color;
  place = corner;
  height = point.z;
  gl_Position = projected(seen);
  if (corners == 1.0) {
    gl_Position.xy += corner * halfWidth * gl_Position.w;
  } else if (corners == 2.0) {
    vec3 farEnd = (other - eye) * axes;
    vec4 far = projected(inFront(farEnd, seen));
    gl_Position = projected(inFront(seen, farEnd));
    vec2 along = normalize((far.xy / far.w - gl_Position.xy / gl_Position.w) * slopes + 1e-12);
    gl_Position.xy += corner.x * corner.y * vec2(-along.y, along.x) * halfWidth * gl_Position.w;
  } else if (shaded > 0.0) {
    shade *= 0.8 + 0.24 * abs(dot(other * axes, normalize(vec3(-0.5, 0.8, 1.0))));
  }
}`;

const FRAGMENT_SHADER = `
precision highp float;
uniform float corners, shaded, opacity, cut, textured;
uniform sampler2D image;
varying vec3 shade;
varying vec2 place;
varying float height;

void main() {
  vec4 paint = textured > 0.0 ? texture2D(image, 0.5 + 0.5 * place) : vec4(shade, 1.0);
  if (height > cut || paint.a == 0.0 || (corners == 1.0 && dot(place, place) > 1.0)) discard;
  vec3 color = paint.rgb;
  if (corners == 1.0 && shaded > 0.0) {
    vec3 normal = vec3(place, sqrt(1.0 - dot(place, place)));
    color *= 0.55 + 0.55 * max(dot(normal, normalize(vec3(-0.5, 0.8, 1.0))), 0.0);
  }
  gl_FragColor = vec4(color, opacity);
}`;

const ATTRIBUTES = { point: 3, other: 3, color: 3, corner: 2 };
const VERTEX_FLOATS = 11;
const QUAD = [[-1, -1], [1, -1], [1, 1], [-1, -1], [1, 1], [-1, 1]];

/**
 * A shape has `corners` (1, 2 or 3), flat `points`, and a `color`: one for all, or flat bytes.
 * It may have `opacity`, `pixels`, `isShaded`, `isCut`, `isInFront`, a `material`, or an `image` over four points.
 */
function vertices({ corners, points, color, image }) {
  const count = image ? 1 : points.length / (3 * corners);
  const floats = new Float32Array(count * (corners === 3 && !image ? 3 : 6) * VERTEX_FLOATS);
  const common = typeof color === "string" ? rgbOf(color) : null;
  let written = 0;
  for (let index = 0; index < count; index++) {
    const rgb = (common ?? triple(color, index)).map((byte) => byte / 255);
    const write = (point, other, corner) => {
      for (const values of [point, other, rgb, corner]) for (const value of values) floats[written++] = value;
    };
    const [a, b, c] = range(corners).map((at) => triple(points, corners * index + at));
    if (image) {
      for (const [x, y] of QUAD) write(triple(points, (x > 0) + 2 * (y > 0)), a, [x, y]);
    } else if (corners === 1) {
      for (const corner of QUAD) write(a, a, corner);
    } else if (corners === 2) {
      for (const corner of QUAD) write(corner[0] < 0 ? a : b, corner[0] < 0 ? b : a, corner);
    } else {
      const normal = cross(plus(b, a, -1), plus(c, a, -1));
      const unit = plus([0, 0, 0], normal, 1 / (Math.hypot(...normal) || 1));
      for (const point of [a, b, c]) write(point, unit, [0, 0]);
    }
  }
  return floats;
}

class Renderer {
  /** Null where the browser has no WebGL. */
  static on(canvas) {
    const gl = canvas.getContext("webgl", { alpha: false, preserveDrawingBuffer: true });
    return gl && new Renderer(gl);
  }

  constructor(gl) {
    this.gl = gl;
    this.groups = new Map();
    this.program = gl.createProgram();
    for (const [kind, source] of [[gl.VERTEX_SHADER, VERTEX_SHADER], [gl.FRAGMENT_SHADER, FRAGMENT_SHADER]]) {
      const shader = gl.createShader(kind);
      gl.shaderSource(shader, source);
      gl.compileShader(shader);
      gl.attachShader(this.program, shader);
    }
    Object.keys(ATTRIBUTES).forEach((name, at) => gl.bindAttribLocation(this.program, at, name));
    gl.linkProgram(this.program);
    gl.useProgram(this.program);
    this.blank = this.texture({ width: 1, height: 1, rgba: new Uint8Array(4) });
    for (const feature of [gl.DEPTH_TEST, gl.BLEND, gl.POLYGON_OFFSET_FILL]) gl.enable(feature);
    gl.blendFunc(gl.SRC_ALPHA, gl.ONE_MINUS_SRC_ALPHA);
  }

  /** Makes a group's shapes again only if what they depend on has changed. */
  setGroup(name, dependsOn, make) {
    const [gl, key, earlier] = [this.gl, JSON.stringify(dependsOn), this.groups.get(name)];
    if (earlier?.key === key) return;
    for (const shape of earlier?.shapes ?? []) {
      gl.deleteBuffer(shape.buffer);
      gl.deleteTexture(shape.texture);
    }
    const shapes = make().map((shape) => {
      const [floats, buffer] = [vertices(shape), gl.createBuffer()];
      gl.bindBuffer(gl.ARRAY_BUFFER, buffer);
      gl.bufferData(gl.ARRAY_BUFFER, floats, gl.STATIC_DRAW);
      const texture = shape.image ? this.texture(shape.image) : null;
      return { opacity: 1, pixels: 1, ...shape, buffer, texture, count: floats.length / VERTEX_FLOATS };
    });
    this.groups.set(name, { key, shapes });
  }

  texture({ width, height, rgba }) {
    const [gl, texture] = [this.gl, this.gl.createTexture()];
    gl.bindTexture(gl.TEXTURE_2D, texture);
    gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGBA, width, height, 0, gl.RGBA, gl.UNSIGNED_BYTE, rgba);
    for (const way of ["MIN", "MAG"]) gl.texParameteri(gl.TEXTURE_2D, gl[`TEXTURE_${way}_FILTER`], gl.NEAREST);
    for (const way of "ST") gl.texParameteri(gl.TEXTURE_2D, gl[`TEXTURE_WRAP_${way}`], gl.CLAMP_TO_EDGE);
    return texture;
  }

  draw(eye, cutHeight, shownMaterials) {
    const gl = this.gl;
    const uniform = (name) => gl.getUniformLocation(this.program, name);
    const size = [eye.width, eye.height].map((side) => Math.round(side * devicePixelRatio));
    if (gl.canvas.width !== size[0] || gl.canvas.height !== size[1]) [gl.canvas.width, gl.canvas.height] = size;
    gl.viewport(0, 0, gl.drawingBufferWidth, gl.drawingBufferHeight);
    gl.depthMask(true);
    gl.clearColor(1, 1, 1, 1);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    gl.uniformMatrix3fv(uniform("axes"), false, eye.axes.flat());
    gl.uniform3fv(uniform("eye"), eye.position);
    gl.uniform2fv(uniform("slopes"), eye.slopes);
    gl.uniform2fv(uniform("depths"), eye.depths);
    const shapes = [...this.groups.values()].flatMap((group) => group.shapes);
    const turn = (shape) => (shape.isInFront ? 2 : +(shape.opacity < 1));
    for (const shape of shapes.sort((a, b) => turn(a) - turn(b))) {
      if (!shape.count || shownMaterials[shape.material] === false) continue;
      gl.bindBuffer(gl.ARRAY_BUFFER, shape.buffer);
      let offset = 0;
      Object.values(ATTRIBUTES).forEach((floats, at) => {
        gl.enableVertexAttribArray(at);
        gl.vertexAttribPointer(at, floats, gl.FLOAT, false, 4 * VERTEX_FLOATS, 4 * offset);
        offset += floats;
      });
      gl.bindTexture(gl.TEXTURE_2D, shape.texture ?? this.blank);
      gl.uniform1f(uniform("textured"), shape.texture ? 1 : 0);
      gl.uniform1f(uniform("corners"), shape.corners);
      gl.uniform1f(uniform("shaded"), shape.isShaded ? 1 : 0);
      gl.uniform1f(uniform("opacity"), shape.opacity);
      gl.uniform1f(uniform("cut"), shape.isCut ? Math.min(cutHeight, 1e30) : 1e30);
      gl.uniform2f(uniform("halfWidth"), shape.pixels / eye.width, shape.pixels / eye.height);
      // Faces step back, so that the outlines on them stay whole.
      gl.polygonOffset(shape.corners === 3 ? 1.5 : 0, shape.corners === 3 ? 2 : 0);
      gl.depthMask(shape.opacity === 1);
      gl.depthFunc(shape.isInFront ? gl.ALWAYS : gl.LEQUAL);
      gl.drawArrays(gl.TRIANGLES, 0, shape.count);
    }
  }
}
