"""Sending a file to the API, as one of the floor's users."""

from django.test import Client

from orders.access.tokens import issue_token


def send_file(api, path, content, status=200):
    """A dictionary goes as a multipart form, and anything else as the whole body, labelled as curl would label it."""
    client = Client(headers={"Authorization": f"Bearer {issue_token(api.user)}"})
    options = {} if isinstance(content, dict) else {"content_type": "application/x-www-form-urlencoded"}
    response = client.post(f"/api/v1{path}", content, **options)
    assert response.status_code == status, response.content
    return response.json()
