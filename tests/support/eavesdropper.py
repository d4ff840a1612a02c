"""Prints `heard TOPIC` for the first Twist on each topic given, and sends Twists on any +TOPIC."""

import sys

import rclpy
from geometry_msgs.msg import Twist


def main(*topics):
    rclpy.init(args=[])
    node, heard = rclpy.create_node("eavesdropper"), set()

    def note(topic):
        if topic not in heard:
            heard.add(topic)
            print(f"heard {topic}", flush=True)

    for topic in topics:
        if topic.startswith("+"):
            publisher = node.create_publisher(Twist, topic[1:], 1)
            node.create_timer(0.1, lambda publisher=publisher: publisher.publish(Twist()))
        else:
            node.create_subscription(Twist, topic, lambda _, topic=topic: note(topic), 10)
    rclpy.spin(node)


if __name__ == "__main__":
    main(*sys.argv[1:])
