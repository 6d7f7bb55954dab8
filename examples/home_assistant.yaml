# The automations of docs/tutorials/bedroom.md. Change mobile_app_phone to the name of your phone.
- alias: Bedroom alarm
  mode: queued
  trigger:
    - platform: mqtt
      topic: ellipsoid_perception/bedroom/last_alarm
  condition: "{{ not trigger.payload_json.acknowledged }}"
  action:
    - service: notify.mobile_app_phone
      data:
        title: Bedroom
        message: "{{ trigger.payload_json.text }}{{ ', now over' if trigger.payload_json.ended }}"
        data:
          tag: "bedroom_{{ trigger.payload_json.key }}"
          actions:
            - action: "BEDROOM_{{ trigger.payload_json.key }}"
              title: Acknowledge
          # At once and aloud: on Android, and on iOS.
          ttl: 0
          priority: high
          channel: alarm_stream
          push:
            interruption-level: critical

- alias: Bedroom alarm acknowledged
  mode: queued
  trigger:
    - platform: event
      event_type: mobile_app_notification_action
  condition: "{{ trigger.event.data.action.startswith('BEDROOM_') }}"
  action:
    - service: mqtt.publish
      data:
        topic: ellipsoid_perception/bedroom/acknowledge
        payload: "{{ trigger.event.data.action.removeprefix('BEDROOM_') }}"

# A tracker that has stopped raises no alarm, so Home Assistant must notice that itself.
- alias: Bedroom unavailable
  trigger:
    - platform: state
      entity_id: sensor.bedroom_unacknowledged_alarms
      to: unavailable
      for: "00:02:00"
  action:
    - service: notify.mobile_app_phone
      data:
        title: Bedroom
        message: The tracker has stopped, or cannot be reached.
