# p_world = rotation * p_sensor + translation; metres; quaternions are x, y, z, w
version: 1
world_frame: world
sensors:
  cam1_optical:
    translation: [-2.85, -0.299547, 2.1]
    rotation: [-0.609206, 0.548531, -0.383209, 0.425597]
  cam2_optical:
    translation: [2.85, 0.400541, 2.1]
    rotation: [-0.537556, -0.618387, 0.432647, 0.376095]
