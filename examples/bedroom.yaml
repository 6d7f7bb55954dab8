# The parameters of docs/tutorials/bedroom.md. The tracker and the MQTT node both read them.
/**:
  ros__parameters:
    topics: ["/camera/camera/depth/image_rect_raw"]
    calibration_file: /etc/ellipsoid/room.yaml
    zones: ["bed: 1.0 -0.5, 3.1 -0.5, 3.1 0.5, 1.0 0.5"]
    beds: ["bed"]
    out_of_bed_time: 900.0
    no_movement_time: 7200.0

    state_file: /var/lib/ellipsoid/room.state
    clip_folder: /var/lib/ellipsoid/clips
    record_folder: /var/lib/ellipsoid/records

    mqtt_host: homeassistant.local
    mqtt_username: bedroom
    mqtt_password_file: /etc/ellipsoid/mqtt-password
    mqtt_room: bedroom
